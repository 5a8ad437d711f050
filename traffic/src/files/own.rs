//! Regroup's site file, which can hold all of a [`Layout`].

use std::fmt;
use std::marker::PhantomData;

use indexmap::IndexSet;
use regroup_automata::yaml::{
    Document, Entries, FileError, FormatVersion, Name, Place as At, Problem, present, suggest,
};
use rustc_hash::{FxBuildHasher, FxHashSet};
use schemars::JsonSchema;
use serde::de::value::{MapAccessDeserializer, SeqAccessDeserializer};
use serde::de::{MapAccess, SeqAccess, Visitor};
use serde::{Deserialize, Deserializer};

use super::chosen;
use crate::{Door, Fleets, Lane, Layout, Lift, NamedZone, Place, PlaceId, Point};

/// A map that robots share.
#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields, expecting = "a site file, with `regroup_site: 1`")]
pub(super) struct File {
    #[serde(rename = "regroup_site")]
    _version: FormatVersion,
    /// The radius of the largest robot, with its margin, in metres.
    radius: Option<f64>,
    /// The floors. If left out, they are those that the places name.
    levels: Option<Vec<Name>>,
    /// The fleets that have lanes of their own. If left out, they are those that the lanes name.
    fleets: Option<Vec<Name>>,
    /// The doors. If left out, they are those that the lanes name.
    doors: Option<Vec<Name>>,
    /// Each place with its position in metres. If left out, they are those that the lanes name.
    #[serde(default)]
    places: Entries<Option<Either<Point, PlaceEntry>>>,
    /// The lanes. Two places in a list are a straight lane in both directions.
    lanes: Vec<Either<[Name; 2], LaneEntry>>,
    /// Groups of places and lanes that take one robot at a time.
    #[serde(default)]
    zones: Entries<Either<Vec<Name>, ZoneEntry>>,
    /// Each lift, with the places in its cabin.
    #[serde(default)]
    lifts: Entries<Vec<Name>>,
    /// The places at which robots are meant to rest.
    parking: Option<Vec<Name>>,
}

#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
struct PlaceEntry {
    /// Metres east and north.
    at: Option<Point>,
    /// Its floor. If left out, it is the first of `levels`.
    #[serde(default, deserialize_with = "present")]
    level: Option<Name>,
}

#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
struct LaneEntry {
    from: Name,
    to: Name,
    /// Whether it cannot be driven back.
    #[serde(default)]
    one_way: bool,
    /// The points between its ends, if it is not straight.
    via: Option<Vec<Point>>,
    /// The doors that it passes.
    doors: Option<Vec<Name>>,
    /// Who may drive it. If left out, every robot may.
    fleets: Option<Vec<Name>>,
}

#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
struct ZoneEntry {
    /// Its places. A lane to or from one of them is in the zone too.
    places: Option<Vec<Name>>,
    /// Further lanes, by their ends.
    lanes: Option<Vec<[Name; 2]>>,
}

/// The short form of something, which is a list, or its full form, which is a mapping.
#[derive(JsonSchema)]
#[schemars(untagged, inline)]
enum Either<L, M> {
    Short(L),
    Full(M),
}

// A derived reader would buffer the value, and so lose its line and the spelling of a name like `1.0`.
impl<'de, L: Deserialize<'de>, M: Deserialize<'de>> Deserialize<'de> for Either<L, M> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_any(EitherVisitor(PhantomData))
    }
}

struct EitherVisitor<L, M>(PhantomData<(L, M)>);

impl<'de, L: Deserialize<'de>, M: Deserialize<'de>> Visitor<'de> for EitherVisitor<L, M> {
    type Value = Either<L, M>;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("a list or a mapping")
    }

    fn visit_seq<A: SeqAccess<'de>>(self, list: A) -> Result<Self::Value, A::Error> {
        L::deserialize(SeqAccessDeserializer::new(list)).map(Either::Short)
    }

    fn visit_map<A: MapAccess<'de>>(self, map: A) -> Result<Self::Value, A::Error> {
        M::deserialize(MapAccessDeserializer::new(map)).map(Either::Full)
    }
}

/// The names of one kind: those that the file lists, or else all that it uses.
struct Names {
    noun: &'static str,
    known: IndexSet<Name, FxBuildHasher>,
    is_closed: bool,
}

impl Names {
    fn new(noun: &'static str, listed: impl IntoIterator<Item = Name>) -> Self {
        let known = IndexSet::from_iter(listed);
        Self {
            noun,
            is_closed: !known.is_empty(),
            known,
        }
    }

    fn index(&mut self, name: &Name, at: &At) -> Result<usize, Problem> {
        match self.known.get_index_of(name) {
            Some(index) => Ok(index),
            None if self.is_closed => {
                let (noun, hint) = (self.noun, suggest(name, &self.known));
                Err(at.problem(format!("`{name}` is not a {noun} of the site{hint}")))
            }
            None => Ok(self.known.insert_full(name.clone()).0),
        }
    }

    fn place(&mut self, name: &Name, at: &At) -> Result<PlaceId, Problem> {
        self.index(name, at).map(PlaceId::new)
    }

    fn places(&mut self, names: &[Name], at: &At) -> Result<Vec<PlaceId>, Problem> {
        let names = names.iter().enumerate();
        names.map(|(i, it)| self.place(it, &at.index(i))).collect()
    }

    fn texts(&self) -> Vec<String> {
        self.known.iter().map(Name::to_string).collect()
    }
}

pub(super) fn read(document: &Document, fleet: Option<&str>) -> Result<Layout, FileError> {
    let layout = document.parse::<File>()?.layout();
    let layout = layout.and_then(|it| of_fleet(it, fleet));
    layout.map_err(|problem| document.error(problem))
}

impl File {
    fn layout(self) -> Result<Layout, Problem> {
        let top = At::default();
        let mut places = Names::new("place", self.places.keys().cloned());
        let mut levels = Names::new("level", self.levels.into_iter().flatten());
        let mut fleets = Names::new("fleet", self.fleets.into_iter().flatten());
        let mut doors = Names::new("door", self.doors.into_iter().flatten());
        let mut layout = Layout {
            radius: self.radius.unwrap_or(Layout::DEFAULT_RADIUS),
            ..Layout::default()
        };
        for (index, entry) in self.lanes.into_iter().enumerate() {
            let at = top.key("lanes").index(index);
            let names = [&mut places, &mut fleets, &mut doors];
            layout.lanes.extend(directions(entry, &at, names)?);
        }
        let mut without_level = None;
        for name in &places.known {
            let at = top.key("places").key(name);
            let (point, level) = match self.places.get(name).and_then(Option::as_ref) {
                None => (None, None),
                Some(Either::Short(point)) => (Some(*point), None),
                Some(Either::Full(entry)) => (entry.at, entry.level.as_ref()),
            };
            let level = level.map(|it| levels.index(it, &at)).transpose()?;
            without_level = without_level.or(level.is_none().then_some(at));
            layout.places.push(Place {
                name: name.to_string(),
                at: point,
                level: level.unwrap_or(0),
                parking: false,
            });
        }
        if let Some(at) = without_level.filter(|_| !levels.is_closed && !levels.known.is_empty()) {
            let why = "it has no `level`, though others have; give it one, or list the `levels`";
            return Err(at.problem(why));
        }
        places.is_closed = true;
        for place in places.places(&self.parking.unwrap_or_default(), &top.key("parking"))? {
            layout.places[place.index()].parking = true;
        }
        let ends = layout.lanes.iter().map(|it| [it.from, it.to]);
        let ends = FxHashSet::from_iter(ends.filter(|_| !self.zones.is_empty()));
        for (name, entry) in self.zones.iter() {
            let at = top.key("zones").key(name);
            layout
                .zones
                .push(zone(name, entry, &at, &mut places, &ends)?);
        }
        for (name, stops) in self.lifts.iter() {
            layout.lifts.push(Lift {
                name: name.to_string(),
                stops: places.places(stops, &top.key("lifts").key(name))?,
            });
        }
        layout.doors = (doors.texts().into_iter().map(|name| Door { name })).collect();
        layout.levels = levels.texts();
        layout.fleets = chosen(fleets.texts(), None, "fleet")?;
        Ok(layout)
    }
}

/// The one or two directions of a lane.
fn directions(
    entry: Either<[Name; 2], LaneEntry>,
    at: &At,
    [places, fleets, doors]: [&mut Names; 3],
) -> Result<impl Iterator<Item = Lane> + use<>, Problem> {
    let mut straight = |from: &Name, to: &Name| match from == to {
        true => Err(at.problem(format!("a lane cannot lead from `{from}` to itself"))),
        false => Ok(Lane::new(places.place(from, at)?, places.place(to, at)?)),
    };
    let (lane, one_way) = match entry {
        Either::Short([from, to]) => (straight(&from, &to)?, false),
        Either::Full(entry) => {
            let mut lane = straight(&entry.from, &entry.to)?;
            lane.via = entry.via.unwrap_or_default();
            for door in entry.doors.iter().flatten() {
                lane.doors.push(doors.index(door, &at.key("doors"))?);
            }
            if let Some(names) = &entry.fleets {
                let at = at.key("fleets");
                if names.is_empty() {
                    return Err(at.problem("it names no fleet; leave it out to admit them all"));
                }
                lane.fleets = names.iter().try_fold(Fleets::NONE, |all, name| {
                    Ok(all.with(Fleets::only(fleets.index(name, &at)?)))
                })?;
            }
            (lane, entry.one_way)
        }
    };
    let back = (!one_way).then(|| reversed(&lane));
    Ok([lane].into_iter().chain(back))
}

/// The same lane in the other direction.
pub(super) fn reversed(lane: &Lane) -> Lane {
    let mut back = lane.clone();
    (back.from, back.to) = (lane.to, lane.from);
    back.via.reverse();
    back
}

fn zone(
    name: &Name,
    entry: &Either<Vec<Name>, ZoneEntry>,
    at: &At,
    places: &mut Names,
    ends: &FxHashSet<[PlaceId; 2]>,
) -> Result<NamedZone, Problem> {
    let mut zone = NamedZone {
        name: name.to_string(),
        ..NamedZone::default()
    };
    match entry {
        Either::Short(names) => zone.places = places.places(names, at)?,
        Either::Full(entry) => {
            let names = entry.places.as_deref().unwrap_or_default();
            zone.places = places.places(names, &at.key("places"))?;
            for (index, [from, to]) in entry.lanes.iter().flatten().enumerate() {
                let at = at.key("lanes").index(index);
                let (one, other) = (places.place(from, &at)?, places.place(to, &at)?);
                if !ends.contains(&[one, other]) && !ends.contains(&[other, one]) {
                    return Err(at.problem(format!("no lane joins `{from}` and `{to}`")));
                }
                zone.lanes.push([one, other]);
            }
        }
    }
    Ok(zone)
}

/// A layout with only the lanes that one fleet may drive, if one is chosen.
fn of_fleet(mut layout: Layout, fleet: Option<&str>) -> Result<Layout, Problem> {
    let index = layout.fleets.iter().position(|it| Some(&**it) == fleet);
    layout.fleets = chosen(layout.fleets, fleet, "fleet")?;
    if let Some(own) = index.map(Fleets::only) {
        layout.lanes.retain(|lane| lane.fleets.meets(own));
        (layout.lanes.iter_mut()).for_each(|lane| lane.fleets = Fleets::ALL);
        let ends = FxHashSet::from_iter(layout.lanes.iter().map(|it| [it.from, it.to]));
        for zone in &mut layout.zones {
            (zone.lanes).retain(|&[a, b]| ends.contains(&[a, b]) || ends.contains(&[b, a]));
        }
    }
    Ok(layout)
}
