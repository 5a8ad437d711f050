//! What one failure would cut off, worked out beforehand.
//!
//! - `failures` lists the single failures, and the lanes that each closes.
//! - `forest` finds what some closed lanes cut off, without searching the whole site.
//! - `networks` examines the round trips between all places, and `trips` the trips of given robots.

mod failures;
mod forest;
mod networks;
mod trips;

pub use failures::Failure;
pub use networks::{Cut, Networks, SiteAnalysis, analyse_site};
pub use trips::{CutTrip, Itinerary, TripAnalysis, analyse_trips};
