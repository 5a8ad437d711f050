//! Many robots on one map, with no collision and no deadlock under any delays.
//!
//! - `site` has the map, as a [`Layout`] that was read and as a [`Site`] with its zones.
//! - `files` reads and writes maps, in Regroup's format and in those of other tools.
//! - `analysis` says beforehand what each single failure would cut off.
//! - `rule` is the traffic rule, which every plan must pass.
//! - `closure` is a part that an operator can close.
//! - `reach` says where a robot can get to while parts of the site are closed.
//! - `planner` has the searches, and `timetable` is a plan of which one robot's part can be changed.
//! - `route` makes one plan for a set of journeys.
//! - `dispatch` and `navigator` keep a fleet moving, and `messages` is what passes between the two.
//!
//! This crate serves Regroup's own programs, and its Rust items may change in any release.

mod analysis;
mod closure;
mod dispatch;
mod files;
mod messages;
mod navigator;
mod planner;
mod reach;
mod route;
mod rule;
mod site;
mod timetable;

pub use analysis::{
    Cut, CutTrip, Failure, Itinerary, Networks, SiteAnalysis, TripAnalysis, analyse_site,
    analyse_trips,
};
pub use closure::Closure;
pub use dispatch::{Dispatcher, DispatcherMemory, Policy, Presence, Vehicle};
pub use files::{SiteFile, Trip, read_trips, write_geojson, write_site};
pub use messages::{Ability, Obstacle, Orders, Progress, Standing, Ticket};
pub use navigator::{Awaited, Heard, Lost, Navigator};
pub use reach::{Closures, Distances, Reach};
pub use route::{CutOff, Effort, Journey, Routes, Unrouted, route};
pub use rule::{Breach, Move, Occupancy, check};
pub use site::{
    Door, Fleets, InvalidSite, Lane, LaneId, Layout, Lift, NamedZone, Passage, Place, PlaceId,
    Point, Site, ZoneId,
};
