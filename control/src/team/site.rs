//! `site`, `start` and `trips` in a team file: where the robots are, and which commands move them.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::Duration;

use regroup_automata::yaml::{Document, Name, Place, Problem, suggest};
use regroup_automata::{EventId, EventSet};
use regroup_traffic::{Closures, Fleets, Occupancy, PlaceId, Policy, Site, SiteFile, Vehicle};
use serde::{Deserialize, Serialize};

use super::import::Sources;
use super::schema::{TeamFile, TripEntry};
use super::template::{Placed, TravelKeys};
use super::{Robot, Team, lookup};

/// The most seconds of patience.
const MAX_PATIENCE: f64 = 3600.0;

/// The map that a team shares, and how its traffic is run.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Premises {
    pub site: Arc<Site>,
    /// Stands for the site in the team's fingerprint.
    pub digest: u64,
    pub horizon: u32,
    pub patience: Duration,
}

/// A command that takes its robot to a place.
#[doc(hidden)]
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Trip {
    /// The place.
    pub to: PlaceId,
    /// The reading that comes on arrival.
    pub arrives: EventId,
    /// The reading that comes instead, if the place is cut off while the robot is on its way.
    pub gives_up: Option<EventId>,
}

/// How a robot moves on the site.
#[doc(hidden)]
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Travel {
    /// Where it stands when a mission begins.
    pub start: PlaceId,
    /// The lanes that it may drive.
    pub fleets: Fleets,
    /// Its trips, by their commands. A robot with none takes goals instead.
    pub trips: BTreeMap<EventId, Trip>,
    /// Its other commands that it can do wherever it stands.
    pub anywhere: EventSet,
}

impl Robot {
    /// How it moves, if it is on the team's site.
    #[doc(hidden)]
    pub fn travel(&self) -> Option<&Travel> {
        self.travel.as_ref()
    }
}

impl Team {
    /// The map that its robots share.
    #[doc(hidden)]
    pub fn site(&self) -> Option<&Arc<Site>> {
        self.premises.as_ref().map(|it| &it.site)
    }

    /// Whether it has no site, or the same as `other`.
    pub(crate) fn keeps_site_in(&self, other: &Self) -> bool {
        let digest = |team: &Self| team.premises.as_ref().map(|it| it.digest);
        self.premises.is_none() || digest(self) == digest(other)
    }

    /// How far its dispatcher looks ahead, and how long that waits.
    #[doc(hidden)]
    pub fn traffic_policy(&self) -> Policy {
        self.premises
            .as_ref()
            .map_or_else(Policy::default, |it| Policy {
                horizon: it.horizon,
                patience: it.patience,
            })
    }

    /// Each robot, if it is on the site, as a dispatcher needs it.
    pub(crate) fn vehicles(&self) -> Vec<Option<Vehicle>> {
        let vehicle = |it: &Travel| Vehicle {
            start: it.start,
            fleets: it.fleets,
            destinations: it.trips.values().map(|it| it.to).collect(),
        };
        self.robots
            .iter()
            .map(|it| it.travel().map(vehicle))
            .collect()
    }

    /// Whether every place and event that its robots' travels name is there.
    pub(super) fn has_valid_travels(&self) -> bool {
        let places = self.site().map_or(0, |it| it.places().len());
        self.robots.iter().all(|robot| {
            let is_valid = |(&command, trip): (&EventId, &Trip)| {
                let mut events = [command, trip.arrives].into_iter().chain(trip.gives_up);
                trip.to.index() < places && events.all(|it| robot.events().contains(it))
            };
            (robot.travel())
                .is_none_or(|it| it.start.index() < places && it.trips.iter().all(is_valid))
        })
    }
}

/// Reads the site that a team file names.
pub(super) fn premises(
    document: &Document,
    file: &TeamFile,
    sources: &mut Sources,
) -> Result<Option<Premises>, Problem> {
    let (at, settings) = (
        Place::default().key("site"),
        Place::default().key("traffic"),
    );
    let Some(path) = &file.site else {
        return match file.traffic {
            Some(_) => Err(settings.problem("`traffic` goes with a `site`")),
            None => Ok(None),
        };
    };
    let (traffic, usual) = (file.traffic.unwrap_or_default(), Policy::default());
    let patience = traffic.patience.unwrap_or(usual.patience.as_secs_f64());
    if !(patience > 0.0 && patience <= MAX_PATIENCE) {
        let why = format!("the patience is above 0 and at most {MAX_PATIENCE} s, not {patience}");
        return Err(settings.key("patience").problem(why));
    }
    let mut map = SiteFile::read(&document.sibling(path)).map_err(|why| at.problem(why))?;
    map.layout.radius = traffic.radius.unwrap_or(map.layout.radius);
    let warnings = map.warnings.iter();
    (sources.warnings).extend(warnings.map(|it| format!("{}: {it}", map.path.display())));
    sources.imports.push(map.path.clone());
    let site = map.site().map_err(|why| at.problem(why))?;
    let bytes = serde_json::to_vec(&site).expect("a site has no unserialisable part");
    Ok(Some(Premises {
        site: Arc::new(site),
        digest: xxhash_rust::xxh3::xxh3_64(&bytes),
        horizon: traffic.horizon.unwrap_or(usual.horizon),
        patience: Duration::from_secs_f64(patience),
    }))
}

/// Resolves a robot's keys about the site. It is not yet part of `team`, though its events are.
pub(super) fn travel(
    team: &Team,
    robot: &Robot,
    keys: TravelKeys,
) -> Result<Option<Travel>, Problem> {
    let Some((start, at)) = &keys.start else {
        let others = [
            keys.fleet.map(|it| it.1),
            keys.trips.map(|it| it.1),
            keys.anywhere.map(|it| it.1),
        ];
        let misplaced = others.into_iter().flatten().next();
        return misplaced.map_or(Ok(None), |at| {
            Err(at.problem("this goes with a `start` on the team's `site`"))
        });
    };
    let Some(site) = team.site() else {
        return Err(at.problem("a `start` is a place of the team's `site`, and this team has none"));
    };
    if robot.is_passive() {
        return Err(at.problem(format!(
            "`{}` is passive, so it has no body to stand anywhere",
            robot.name()
        )));
    }
    let start = site.place_named(start).map_err(|why| at.problem(why))?;
    let fleets = match &keys.fleet {
        Some(named) => fleet(site, start, named)?,
        None => site.fleets_at(start),
    };
    let command = |name: &Name, at: &Place| {
        let commands = robot.commands().difference(robot.unobservable());
        let found = lookup::member(
            team.events(),
            &commands,
            name,
            "an observable command",
            robot.name(),
        );
        found.map_err(|why| at.problem(why))
    };
    let (entries, at) = keys.trips.unwrap_or_default();
    let mut trips = BTreeMap::new();
    for (name, entry) in entries.iter() {
        let command = command(name, &at.key(name))?;
        trips.insert(
            command,
            trip(team, site, robot, command, entry, &at.key(name))?,
        );
    }
    let (names, at) = keys.anywhere.unwrap_or_default();
    let anywhere = names
        .iter()
        .enumerate()
        .map(|(index, it)| command(it, &at.index(index)));
    Ok(Some(Travel {
        start,
        fleets,
        trips,
        anywhere: anywhere.collect::<Result<_, _>>()?,
    }))
}

fn fleet(site: &Site, start: PlaceId, (name, at): &Placed<Name>) -> Result<Fleets, Problem> {
    let names = &site.layout().fleets;
    let Some(fleets) = names.iter().position(|it| **it == **name).map(Fleets::only) else {
        return Err(at.problem(format!(
            "`{name}` is not a fleet of the site{}",
            suggest(name, names)
        )));
    };
    let closures = Closures::new(site);
    match site
        .leaving(start)
        .any(|it| closures.allows(site, it, fleets))
    {
        true => Ok(fleets),
        false => Err(at.problem(format!(
            "no lane of the fleet `{name}` leaves `{}`",
            site.name(start)
        ))),
    }
}

fn trip(
    team: &Team,
    site: &Site,
    robot: &Robot,
    command: EventId,
    entry: &TripEntry,
    at: &Place,
) -> Result<Trip, Problem> {
    let (plant, seen) = (
        robot.plant(),
        robot.events().difference(robot.unobservable()),
    );
    let reading = |name: &Name, key: &str| {
        let (at, readings) = (at.key(key), seen.difference(robot.commands()));
        let reading = lookup::member(
            team.events(),
            &readings,
            name,
            "an observable reading",
            robot.name(),
        );
        let reading = reading.map_err(|why| at.problem(why))?;
        let mut under_way = plant.states().filter_map(|it| plant.step(it, command));
        match under_way.find(|&it| !plant.is_forbidden(it) && plant.step(it, reading).is_none()) {
            Some(state) => Err(at.problem(format!(
                "`{}` leads to the state `{}`, in which the plant cannot do `{name}`",
                team.event_name(command),
                plant.state_name(state)
            ))),
            None => Ok(reading),
        }
    };
    let trip = Trip {
        to: (site.place_named(&entry.to)).map_err(|why| at.key("to").problem(why))?,
        arrives: reading(&entry.arrives, "arrives")?,
        gives_up: (entry.gives_up.as_ref().map(|it| reading(it, "gives_up"))).transpose()?,
    };
    match trip.gives_up == Some(trip.arrives) {
        true => Err(at.key("gives_up").problem("it must differ from `arrives`")),
        false => Ok(trip),
    }
}

/// Refuses two robots that start in one zone.
pub(super) fn check_starts(team: &Team) -> Result<(), Problem> {
    let Some(site) = team.site() else {
        return Ok(());
    };
    let starts = team.robots.iter().map(|it| Some(it.travel()?.start));
    Occupancy::new(site, starts).map(drop).map_err(|breach| {
        let name = |robot: usize| team.robots[robot].name();
        let at = Place::default().key("robots").key(name(breach.robot()));
        at.problem(format!("at their starts, {}", breach.describe(site, name)))
    })
}
