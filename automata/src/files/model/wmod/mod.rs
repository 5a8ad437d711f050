//! The `.wmod` format of Supremica and Waters: plain automata only.
//!
//! `read` and `write` share the names in this file.

mod read;
mod write;

pub(super) use read::read;
pub(super) use write::write;

use super::Role;

const NAMESPACE: &str = "http://waters.sourceforge.net/xsd/module";
const MARKED: &str = ":accepting";
const FORBIDDEN: &str = ":forbidden";

const ROLES: [(Role, &str); 4] = [
    (Role::Plant, "PLANT"),
    (Role::Spec, "SPEC"),
    (Role::Supervisor, "SUPERVISOR"),
    (Role::Property, "PROPERTY"),
];
