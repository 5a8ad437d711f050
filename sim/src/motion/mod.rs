//! Round robots and sliding doors on a floor. Nothing here knows of events or supervisors.
//!
//! `body` is one robot and `doors` the doors. `route` finds one way, and `traffic` moves them all.

mod body;
mod doors;
mod route;
#[cfg(test)]
mod tests;
mod traffic;

pub(crate) use body::{Body, MoveGoal};
pub(crate) use doors::Push;
pub(crate) use route::Roadmap;
pub(crate) use traffic::Traffic;
