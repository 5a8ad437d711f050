//! Round robots and sliding doors on a floor. Nothing here knows of events or supervisors.

mod doors;
mod route;
#[cfg(test)]
mod tests;
mod traffic;

pub(crate) use doors::Push;
pub(crate) use route::Roadmap;
pub(crate) use traffic::{Body, Errand, Traffic};
