//! Open-RMF's `.building.yaml`, as its traffic editor saves it.
//!
//! Each graph is a fleet, and each mutex group a zone. The places are the vertices that are on a lane.
//! The file ties doors and lifts to nothing: a lane has the doors that it crosses, and a lift has the
//! places that lie in its shaft.

use std::collections::BTreeSet;

use geo::{Intersects, Line};
use indexmap::{IndexMap, IndexSet};
use regroup_automata::yaml::{Problem, suggest};
use rustc_hash::{FxHashMap, FxHashSet};

use super::frames::{Frame, difference, ends, frames, point};
use super::node::{Node, size};
use super::notes::Notes;
use super::own::reversed;
use super::{chosen, unused};
use crate::{Door, Fleets, Lane, Layout, Lift, NamedZone, Place, PlaceId};

/// The most doors on a level, and the most lifts. Each is compared with every lane or place.
const MAX_DOORS: usize = 4096;
const MAX_LIFTS: usize = 1024;
/// The gap between a cabin and its shaft, in metres.
const SHAFT_GAP: f64 = 0.05;
/// What makes a vertex a place to rest.
const PARKING: [&str; 3] = ["is_parking_spot", "is_charger", "is_holding_point"];

/// A building, as far as it has been read.
struct Building<'a> {
    layout: Layout,
    /// For each place, its vertex's position in the level's list.
    vertices: Vec<usize>,
    zones: IndexMap<String, NamedZone>,
    doors: IndexSet<String>,
    notes: &'a mut Notes,
}

pub(super) fn read(top: &Node, graph: Option<&str>, notes: &mut Notes) -> Result<Layout, Problem> {
    let levels = top.get("levels").entries()?;
    if levels.is_empty() {
        return Err(top.problem("it has no `levels`, which an Open-RMF building needs"));
    }
    let reference = level_named(&levels, top.get("reference_level_name"))?.unwrap_or(0);
    let mut graphs = BTreeSet::new();
    for (_, level) in &levels {
        for lane in level.get("lanes").items()? {
            graphs.insert(graph_of(&lane)?);
        }
    }
    let graphs = graphs.iter().map(usize::to_string).collect();
    let frames = frames(top, &levels, reference, notes)?;
    let mut building = Building {
        layout: Layout {
            fleets: chosen(graphs, graph, "graph")?,
            ..Layout::default()
        },
        vertices: Vec::new(),
        zones: IndexMap::new(),
        doors: IndexSet::new(),
        notes,
    };
    for ((name, level), frame) in levels.iter().zip(&frames) {
        building.level(level.key_name(name)?, level, frame)?;
    }
    building.lifts(&top.get("lifts"), &levels, &frames, reference)?;
    building.name_places();
    let used = [
        "levels",
        "lifts",
        "name",
        "building_name",
        "coordinate_system",
        "reference_level_name",
    ];
    building.notes.rest("top level", top, &used)?;
    Ok(Layout {
        zones: building.zones.into_values().collect(),
        doors: (building.doors.into_iter().map(|name| Door { name })).collect(),
        ..building.layout
    })
}

/// The value of a parameter, which the file gives after its type.
fn parameter<'a>(parameters: &Node<'a>, key: &str) -> Result<Node<'a>, Problem> {
    match parameters.get(key) {
        pair if pair.value.is_null() || size(pair.value) == 2 => Ok(pair.item(1)),
        other => Err(other.problem("a parameter is a type and a value, as in `[4, true]`")),
    }
}

fn graph_of(lane: &Node) -> Result<usize, Problem> {
    let graph = parameter(&lane.item(2), "graph_idx")?.given();
    graph.map_or(Ok(0), |it| it.whole())
}

/// The position of the level that `node` names, if it names any.
fn level_named(levels: &[(&str, Node)], node: Node) -> Result<Option<usize>, Problem> {
    let find = |name: String| {
        levels.iter().position(|it| it.0 == name).ok_or_else(|| {
            let hint = suggest(&name, levels.iter().map(|it| it.0));
            node.problem(format!("there is no level `{name}`{hint}"))
        })
    };
    node.clone().name_if_any()?.map(find).transpose()
}

impl Building<'_> {
    fn level(&mut self, name: String, level: &Node, frame: &Frame) -> Result<(), Problem> {
        let vertices = level.get("vertices").items()?;
        if let Some(vertex) = vertices.iter().find(|it| it.value[2].is_object()) {
            return Err(vertex.problem(
                "this is a graph that Open-RMF has generated; give the `.building.yaml` itself",
            ));
        }
        let points = vertices.iter().map(|it| Ok(frame.apply(point(it)?)));
        let points = points.collect::<Result<Vec<_>, Problem>>()?;
        let line = |[from, to]: [usize; 2]| Line::new(points[from], points[to]);

        let mut lanes = Vec::new();
        for lane in level.get("lanes").items()? {
            let graph = graph_of(&lane)?.to_string();
            match self.layout.fleets.iter().position(|it| *it == graph) {
                Some(fleet) => lanes.push((ends(&lane, points.len())?, fleet, lane.item(2))),
                None => self.notes.count("levels", "lanes of other graphs", 1),
            }
        }
        let mut ids = FxHashMap::default();
        for index in BTreeSet::from_iter(lanes.iter().flat_map(|it| it.0)) {
            ids.insert(index, self.place(&vertices[index], index, points[index])?);
        }
        let others = vertices.iter().enumerate();
        let others = others.filter(|(index, _)| !ids.contains_key(index));
        let named = others.filter(|it| size(&it.1.value[3]) > 0).count();
        (self.notes).count("levels", "named vertices on no lane", named);

        let mut doors = Vec::new();
        for (index, door) in level.get("doors").items()?.iter().enumerate() {
            if index == MAX_DOORS {
                return Err(door.problem(format!("a level may have {MAX_DOORS} doors at most")));
            }
            let own = parameter(&door.item(2), "name")?.name_if_any()?;
            let own = own.unwrap_or_else(|| format!("{name}_door_{index}"));
            doors.push((own, line(ends(door, points.len())?), false));
        }
        for (ends, fleet, parameters) in lanes {
            let mut lane = Lane::new(ids[&ends[0]], ids[&ends[1]]);
            lane.fleets = Fleets::only(fleet);
            for door in doors.iter_mut().filter(|it| it.1.intersects(&line(ends))) {
                lane.doors.push(self.doors.insert_full(door.0.clone()).0);
                door.2 = true;
            }
            if let Some(zone) = self.mutex(&parameters)?.filter(|_| lane.from != lane.to) {
                zone.lanes.push([lane.from, lane.to]);
            }
            if parameter(&parameters, "bidirectional")?.flag()? && lane.from != lane.to {
                self.layout.lanes.push(reversed(&lane));
            }
            self.layout.lanes.push(lane);
            self.rest("lanes", &parameters, &["graph_idx", "bidirectional"])?;
        }
        let uncrossed = doors.iter().filter(|it| !it.2).count();
        (self.notes).count("levels", "doors that no lane crosses", uncrossed);
        self.layout.levels.push(name);
        let used = [
            "vertices",
            "lanes",
            "doors",
            "measurements",
            "fiducials",
            "elevation",
            "flattened_x_offset",
            "flattened_y_offset",
            "x_meters",
            "y_meters",
        ];
        self.notes.rest("levels", level, &used)
    }

    fn place(&mut self, vertex: &Node, index: usize, at: [f64; 2]) -> Result<PlaceId, Problem> {
        let (id, parameters) = (PlaceId::new(self.vertices.len()), vertex.item(4));
        let mut parking = false;
        for key in PARKING {
            parking |= parameter(&parameters, key)?.flag()?;
        }
        self.vertices.push(index);
        self.layout.places.push(Place {
            name: vertex.item(3).name_if_any()?.unwrap_or_default(),
            at: Some(at),
            level: self.layout.levels.len(),
            parking,
        });
        if let Some(zone) = self.mutex(&parameters)? {
            zone.places.push(id);
        }
        self.rest("vertices", &parameters, &PARKING)?;
        Ok(id)
    }

    /// The zone of the mutex group that some parameters name.
    fn mutex(&mut self, parameters: &Node) -> Result<Option<&mut NamedZone>, Problem> {
        let name = parameter(parameters, "mutex")?.name_if_any()?;
        Ok(name.map(|name| {
            self.zones.entry(name.clone()).or_insert(NamedZone {
                name,
                ..NamedZone::default()
            })
        }))
    }

    /// Counts the parameters that are not used. The editor writes every one, so only those that are
    /// set count.
    fn rest(&mut self, parts: &'static str, all: &Node, used: &[&str]) -> Result<(), Problem> {
        for (key, pair) in all.entries()? {
            let value = pair.item(1);
            let is_unset = value.flag() == Ok(false) || value.number() == Ok(0.0);
            if !is_unset && !used.contains(&key) && !["mutex", "lift_cabin"].contains(&key) {
                self.notes.count(parts, key, 1);
            }
        }
        Ok(())
    }

    fn lifts(
        &mut self,
        lifts: &Node,
        levels: &[(&str, Node)],
        frames: &[Frame],
        reference: usize,
    ) -> Result<(), Problem> {
        let elevations = levels.iter().map(|it| it.1.get("elevation").given());
        let elevations = elevations.map(|it| it.map_or(Ok(0.0), |it| it.number()));
        let elevations = elevations.collect::<Result<Vec<_>, _>>()?;
        let mut taken = FxHashSet::default();
        for (index, (name, lift)) in lifts.entries()?.into_iter().enumerate() {
            if index == MAX_LIFTS {
                return Err(lifts.problem(format!("they are over the limit of {MAX_LIFTS}")));
            }
            let name = lift.key_name(name)?;
            let floor = |key| level_named(levels, lift.get(key));
            let number = |key| lift.get(key).number();
            let frame = frames[floor("reference_floor_name")?.unwrap_or(reference)];
            let centre = frame.apply([number("x")?, number("y")?]);
            let (sin, cos) = number("yaw")?.sin_cos();
            let reach = [number("width")?, number("depth")?].map(|it| it / 2.0 + SHAFT_GAP);
            let lowest = floor("lowest_floor")?.map_or(f64::MIN, |it| elevations[it]);
            let highest = floor("highest_floor")?.map_or(f64::MAX, |it| elevations[it]);
            let has_doors = lift.get("level_doors").given().is_some();
            let is_inside = |place: &Place| {
                let [x, y] = difference(centre, place.at.unwrap_or_default());
                (lowest..=highest).contains(&elevations[place.level])
                    && (x * cos + y * sin).abs() <= reach[0]
                    && (y * cos - x * sin).abs() <= reach[1]
            };
            let places = self.layout.places.iter().enumerate();
            let inside = places.filter(|it| has_doors && is_inside(it.1) && taken.insert(it.0));
            let stops = Vec::from_iter(inside.map(|it| PlaceId::new(it.0)));
            if stops.is_empty() {
                let why = "lifts that have no doors, or that no lane enters, are left out";
                self.notes.list(why, name);
                continue;
            }
            let own = unused(&name, |it| self.doors.contains(it));
            if own != name {
                let why = "lifts that share a door's name are given another";
                self.notes.list(why, &own);
            }
            self.layout.lifts.push(Lift { name: own, stops });
        }
        Ok(())
    }

    /// Calls a vertex with no name `LEVEL_INDEX`, and one whose name is repeated `NAME_LEVEL_INDEX`.
    fn name_places(&mut self) {
        let mut uses = FxHashMap::<String, usize>::default();
        for place in &self.layout.places {
            *uses.entry(place.name.clone()).or_default() += 1;
        }
        for (place, index) in self.layout.places.iter_mut().zip(&self.vertices) {
            let level = &self.layout.levels[place.level];
            let wish = match &*place.name {
                "" => format!("{level}_{index}"),
                name if uses[name] > 1 => format!("{name}_{level}_{index}"),
                _ => continue,
            };
            let name = unused(&wish, |it| uses.contains_key(it));
            uses.insert(name.clone(), 1);
            if !std::mem::replace(&mut place.name, name).is_empty() {
                let why = "vertices that share a name get their level and index after it";
                self.notes.list(why, &place.name);
            }
        }
    }
}
