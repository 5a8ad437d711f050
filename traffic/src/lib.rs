//! Many robots on one map, with no collision and no deadlock under any delays.
//!
//! - `site` has the map, as a [`Layout`] that was read and as a [`Site`] with its zones.
//! - `files` reads and writes maps, in Regroup's format and in those of other tools.
//! - `rule` is the traffic rule, which every plan must pass.
//! - `reach` says where a robot can get to while parts of the site are closed.
//!
//! This crate serves Regroup's own programs, and its Rust items may change in any release.

mod files;
mod reach;
mod rule;
mod site;

pub use files::{SiteFile, Trip, read_trips, write_geojson, write_site};
pub use reach::{Closures, Distances, Reach};
pub use rule::{Breach, Move, Occupancy, check};
pub use site::{
    Door, Fleets, InvalidSite, Lane, LaneId, Layout, Lift, NamedZone, Passage, Place, PlaceId,
    Point, Site, ZoneId,
};
