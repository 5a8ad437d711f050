//! Deterministic finite automata and the operations of supervisory control. This crate knows no robots.
//!
//! Names are resolved once, into [`EventId`]s and [`StateId`]s. Every construction that can blow up
//! takes a [`Budget`].

mod automaton;
mod budget;
mod compose;
mod definition;
pub mod diagnosis;
pub mod draw;
mod events;
mod explore;
mod minimize;
pub mod model;
mod project;
mod synthesis;
mod table;
mod text;
mod witness;
pub mod yaml;

pub use automaton::{Automaton, Builder, StateId};
pub use budget::{Budget, LimitReached};
pub use compose::{Product, compose};
pub use definition::Definition;
pub use events::{EventId, EventSet, Events, quote};
pub use explore::{Expansion, explore};
pub use minimize::minimize;
pub use project::project;
pub use synthesis::{
    Cause, ControlProblem, Marking, Observation, Synthesis, Verdicts, Witness,
    supremal_controllable,
};
pub use witness::{Path, distances_to, shortest_path};
