//! Tests of zones, the planners and the dispatcher.

mod dispatch;
mod fleet;
mod planner;
mod sites;
mod zones;
