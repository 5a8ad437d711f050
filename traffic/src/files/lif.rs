//! VDMA's Layout Interchange Format.
//!
//! A node is a place, named by its `nodeId`, and each vehicle type is a fleet. Layouts with the same
//! `layoutLevelId`, or with none, lie on one level. Edges that join levels both ways make a lift.

use indexmap::IndexSet;
use regroup_automata::graph;
use regroup_automata::yaml::{Problem, suggest};
use rustc_hash::FxHashMap;

use super::frames::difference;
use super::node::Node;
use super::notes::Notes;
use super::{chosen, nurbs, unused};
use crate::{Fleets, Lane, Layout, Lift, Place, PlaceId, Point};

/// How near a curve's end must be to its node to be taken for it, in metres.
const SAME_POINT: f64 = 0.01;
const EDGE_TYPES: &str = "vehicleTypeEdgeProperties";
const NODE_TYPES: &str = "vehicleTypeNodeProperties";

/// A file, as far as it has been read.
struct Plan<'a> {
    layout: Layout,
    /// The places by their names, and by their layouts and ids.
    by_name: FxHashMap<String, PlaceId>,
    by_id: FxHashMap<(usize, String), PlaceId>,
    /// For each place, the vehicle types that its node lists.
    types: Vec<Vec<String>>,
    notes: &'a mut Notes,
}

pub(super) fn read(top: &Node, fleet: Option<&str>, notes: &mut Notes) -> Result<Layout, Problem> {
    let layouts = top.get("layouts").needed("a list")?.items()?;
    let (mut edges, mut types) = (Vec::new(), IndexSet::new());
    for (index, layout) in layouts.iter().enumerate() {
        for edge in layout.get("edges").items()? {
            for properties in edge.get(EDGE_TYPES).items()? {
                types.insert(properties.get("vehicleTypeId").name()?);
            }
            edges.push((index, edge));
        }
    }
    let mut plan = Plan {
        layout: Layout {
            fleets: chosen(types.into_iter().collect(), fleet, "vehicle type")?,
            ..Layout::default()
        },
        by_name: FxHashMap::default(),
        by_id: FxHashMap::default(),
        types: Vec::new(),
        notes,
    };
    let mut levels = IndexSet::new();
    for (index, layout) in layouts.iter().enumerate() {
        let (level, _) = levels.insert_full(layout.get("layoutLevelId").name_if_any()?);
        for node in layout.get("nodes").items()? {
            plan.node(&node, index, level)?;
        }
        for station in layout.get("stations").items()? {
            let why = "stations are left out, so name their interaction nodes instead";
            let nodes = station.get("interactionNodeIds").items()?;
            let nodes = Result::<Vec<_>, _>::from_iter(nodes.iter().take(4).map(Node::name))?;
            let (name, nodes) = (station.get("stationId").name()?, nodes.join("`, `"));
            plan.notes.list(why, format!("{name}` at `{nodes}"));
        }
    }
    if levels.iter().any(Option::is_some) {
        let unnamed = unused("level", |it| levels.contains(&Some(it.to_owned())));
        let names = levels.into_iter().map(|it| it.unwrap_or(unnamed.clone()));
        plan.layout.levels = names.collect();
    }
    for (layout, edge) in &edges {
        plan.edge(edge, *layout)?;
    }
    plan.make_lifts();
    Ok(plan.layout)
}

fn position(node: &Node) -> Result<Point, Problem> {
    Ok([node.get("x").number()?, node.get("y").number()?])
}

impl Plan<'_> {
    fn node(&mut self, node: &Node, layout: usize, level: usize) -> Result<(), Problem> {
        let (id, place) = (node.get("nodeId").name()?, PlaceId::new(self.types.len()));
        if self.by_id.insert((layout, id.clone()), place).is_some() {
            return Err(node.problem(format!("the layout has two nodes `{id}`")));
        }
        let mut name = id;
        if self.by_name.contains_key(&name) {
            let wish = format!("{name}_{}", layout + 1);
            name = unused(&wish, |it| self.by_name.contains_key(it));
            let why = "nodes with an id from an earlier layout get their layout's number after it";
            self.notes.list(why, &name);
        }
        self.by_name.insert(name.clone(), place);
        let (mut types, mut parking) = (Vec::new(), false);
        for properties in node.get(NODE_TYPES).items()? {
            types.push(properties.get("vehicleTypeId").name()?);
            let actions = properties.get("actions").items()?;
            parking |= (actions.iter()).any(|it| it.value["actionType"] == "startCharging");
            self.notes.rest("nodes", &properties, &["vehicleTypeId"])?;
        }
        self.types.push(types);
        self.layout.places.push(Place {
            name,
            at: Some(position(&node.get("nodePosition"))?),
            level,
            parking,
        });
        let used = ["nodeId", "nodePosition", NODE_TYPES];
        self.notes.rest("nodes", node, &used)
    }

    /// The place that an edge of `layout` names, which may be in another layout.
    fn end(&self, node: Node, layout: usize) -> Result<PlaceId, Problem> {
        let id = node.name()?;
        let place = self.by_id.get(&(layout, id.clone()));
        place.or(self.by_name.get(&id)).copied().ok_or_else(|| {
            let hint = suggest(&id, self.layout.places.iter().map(|it| &it.name));
            node.problem(format!("there is no node `{id}`{hint}"))
        })
    }

    fn edge(&mut self, edge: &Node, layout: usize) -> Result<(), Problem> {
        let from = self.end(edge.get("startNodeId"), layout)?;
        let to = self.end(edge.get("endNodeId"), layout)?;
        let [start, end] = [from, to].map(|it| &self.layout.places[it.index()]);
        let (id, ends) = (
            format!("{}` to `{}", start.name, end.name),
            [start, end].map(|it| it.at.unwrap_or_default()),
        );
        let before = self.layout.lanes.len();
        if self.layout.fleets.is_empty() {
            self.layout.lanes.push(Lane::new(from, to));
        }
        for properties in edge.get(EDGE_TYPES).items()? {
            let kind = properties.get("vehicleTypeId").name()?;
            let Some(fleet) = self.layout.fleets.iter().position(|it| *it == kind) else {
                continue;
            };
            let load = properties.get("loadRestriction").value;
            if load["loaded"] == false && load["unloaded"] == false {
                continue;
            }
            if [from, to]
                .iter()
                .any(|it| !self.types[it.index()].contains(&kind))
            {
                let why = "edges are kept for a vehicle type that their nodes do not list";
                self.notes.list(why, &id);
            }
            let mut lane = Lane::new(from, to);
            lane.fleets = Fleets::only(fleet);
            if let Some(trajectory) = properties.get("trajectory").given() {
                lane.via = self.course(&trajectory, ends, &id)?;
            }
            self.layout.lanes.push(lane);
            (self.notes).rest("edges", &properties, &["vehicleTypeId", "trajectory"])?;
        }
        if self.layout.lanes.len() == before {
            let what = "closed to the vehicle types that are read";
            self.notes.count("edges", what, 1);
        }
        let used = ["edgeId", "startNodeId", "endNodeId", EDGE_TYPES];
        self.notes.rest("edges", edge, &used)
    }

    /// The points of a trajectory between its `ends`.
    fn course(&mut self, curve: &Node, ends: [Point; 2], id: &str) -> Result<Vec<Point>, Problem> {
        let knots = curve.get("knotVector").items()?;
        let knots = Result::<Vec<_>, _>::from_iter(knots.iter().map(Node::number))?;
        let mut controls = Vec::new();
        for point in curve.get("controlPoints").items()? {
            let weight = point.get("weight").given().map(|it| it.number());
            controls.push((position(&point)?, weight.transpose()?.unwrap_or(1.0)));
        }
        if controls.len() > nurbs::MAX_POINTS {
            let limit = nurbs::MAX_POINTS;
            return Err(curve.problem(format!("it is over the limit of {limit} control points")));
        }
        let degree = curve.get("degree").given().map(|it| it.whole());
        let implied = knots.len().saturating_sub(controls.len() + 1);
        let points = nurbs::sample(degree.transpose()?.unwrap_or(implied), &knots, &controls);
        let mut points = points.unwrap_or_else(|| {
            let why =
                "trajectories that are not valid NURBS go straight through their control points";
            self.notes.list(why, id);
            controls.iter().map(|it| it.0).collect()
        });
        let is_at = |point: Option<&Point>, end: usize| {
            let step = point.map(|&it| difference(it, ends[end]));
            step.is_some_and(|[x, y]| x.hypot(y) < SAME_POINT)
        };
        // Some editors give both directions of a lane the same curve.
        if is_at(points.first(), 1) && is_at(points.last(), 0) {
            points.reverse();
        }
        if is_at(points.last(), 1) {
            points.pop();
        }
        Ok(points.split_off(usize::from(is_at(points.first(), 0))))
    }

    /// Replaces the lanes between levels by lifts.
    fn make_lifts(&mut self) {
        let Layout {
            places,
            lanes,
            lifts,
            ..
        } = &mut self.layout;
        let level = |place: PlaceId| places[place.index()].level;
        let rides = lanes.extract_if(.., |it| level(it.from) != level(it.to));
        let rides = IndexSet::<_>::from_iter(rides.map(|it| [it.from, it.to].map(PlaceId::index)));
        let mut next = FxHashMap::<u32, Vec<u32>>::default();
        for &[from, to] in &rides {
            next.entry(from as u32).or_default().push(to as u32);
        }
        let next = graph::unlabelled(|it: &u32| next.get(it).cloned().unwrap_or_default());
        let mut lift_of = FxHashMap::default();
        graph::components(next, places.len(), |members| {
            if members.len() > 1 {
                members.sort_unstable();
                let stops = Vec::from_iter(members.iter().map(|&it| PlaceId::new(it as usize)));
                lift_of.extend(stops.iter().map(|it| (it.index(), lifts.len())));
                let name = places[stops[0].index()].name.clone();
                let why =
                    "edges between levels become lifts, which take every vehicle type both ways";
                self.notes.list(why, &name);
                lifts.push(Lift { name, stops });
            }
        });
        for [from, to] in rides {
            if !lift_of.contains_key(&from) || lift_of.get(&from) != lift_of.get(&to) {
                let edge = format!("{}` to `{}", places[from].name, places[to].name);
                let why = "edges between levels with no way back are left out";
                self.notes.list(why, edge);
            }
        }
    }
}
