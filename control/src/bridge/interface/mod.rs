//! ROS types that are known only at run time.
//!
//! - `catalog` finds the installed types, and `shape` is what one is made of.
//! - `value` is a message or a part of one, and `literal` reads one from a file.
//! - `path` names a field.

mod catalog;
mod literal;
mod path;
mod shape;
mod value;

pub use catalog::Catalog;
pub(super) use catalog::{Lookup, TypeName};
pub(super) use literal::{literal, scalar};
pub(super) use path::{Extreme, Found, Selector};
pub(super) use shape::{Element, Field, Length, Shape};
pub use value::{Fields, LENGTH, Value};
