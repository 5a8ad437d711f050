//! The GeoJSON graphs of Nav2's route server.
//!
//! A point is a place, named by its `id`. A line is one direction of a lane from `startid` to `endid`,
//! and is straight whatever its coordinates are, as it is to Nav2.

use indexmap::{IndexMap, IndexSet};
use regroup_automata::model::listed;
use regroup_automata::yaml::Problem;
use rustc_hash::FxHashSet;
use serde_json::{Value, json};

use super::chosen;
use super::node::Node;
use super::notes::Notes;
use crate::{Fleets, Lane, Layout, Place, PlaceId, Site};

pub(super) fn read(top: &Node, fleet: Option<&str>, notes: &mut Notes) -> Result<Layout, Problem> {
    chosen(Vec::new(), fleet, "fleet")?;
    let (mut points, mut frames, mut edges) = (IndexMap::new(), IndexSet::new(), Vec::new());
    for feature in top.get("features").needed("a list")?.items()? {
        let (properties, geometry) = (feature.get("properties"), feature.get("geometry"));
        let coordinates = geometry.get("coordinates");
        match geometry.value["type"].as_str() {
            Some("Point") => {
                let id = properties.get("id").whole()?;
                let at = [coordinates.item(0).number()?, coordinates.item(1).number()?];
                if points.insert(id, at).is_some() {
                    notes.list("of nodes with one id, only the last is kept", id);
                }
                let frame = properties.get("frame").name_if_any()?;
                frames.insert(frame.unwrap_or_else(|| "map".to_owned()));
                notes.rest("nodes", &properties, &["id", "frame"])?;
            }
            Some("LineString" | "MultiLineString") => {
                notes.count("edges", "bends", usize::from(count(coordinates.value) > 2));
                notes.rest("edges", &properties, &["id", "startid", "endid"])?;
                edges.push(properties);
            }
            kind => notes.count("features", kind.unwrap_or("no geometry"), 1),
        }
    }
    if points.is_empty() {
        return Err(top.problem("it has no `Point`, so it is not a route graph of Nav2"));
    }
    if frames.len() > 1 {
        notes.say(format!(
            "its frames are taken for one, so lengths and crossings may be wrong: {}",
            listed(frames)
        ));
    }
    let end = |node: Node| {
        let id = node.whole()?;
        let index = points.get_index_of(&id).map(PlaceId::new);
        index.ok_or_else(|| node.problem(format!("no node has the id {id}")))
    };
    let lane = |edge: &Node| {
        Ok(Lane::new(
            end(edge.get("startid"))?,
            end(edge.get("endid"))?,
        ))
    };
    let places = points.iter().map(|(id, &at)| Place {
        name: id.to_string(),
        at: Some(at),
        ..Place::default()
    });
    Ok(Layout {
        places: places.collect(),
        lanes: edges.iter().map(lane).collect::<Result<_, Problem>>()?,
        ..Layout::default()
    })
}

/// How many points there are in some coordinates.
fn count(coordinates: &Value) -> usize {
    match coordinates.as_array() {
        Some(items) if items.iter().any(Value::is_number) => 1,
        Some(items) => items.iter().map(count).sum(),
        None => 0,
    }
}

/// A site as a route graph, with warnings of what that cannot hold; or why there can be none.
pub fn write_geojson(site: &Site) -> Result<(String, Vec<String>), String> {
    let layout = site.layout();
    let points = Option::<Vec<_>>::from_iter(layout.places.iter().map(|it| it.at));
    let points = points.ok_or("its places have no positions, which a route graph needs")?;
    if FxHashSet::from_iter(layout.places.iter().map(|it| it.level)).len() > 1 {
        return Err("it has several levels, and a route graph has one".to_owned());
    }
    let number = |name: &str| name.parse::<u16>().ok().filter(|it| it.to_string() == name);
    let own = layout
        .places
        .iter()
        .map(|it| number(&it.name).map(usize::from));
    let own = Option::<Vec<_>>::from_iter(own);
    let is_renamed = own.is_none();
    let ids = own.unwrap_or_else(|| (0..points.len()).collect());
    let feature = |properties, kind: &str, coordinates| {
        let geometry = json!({"type": kind, "coordinates": coordinates});
        json!({"type": "Feature", "properties": properties, "geometry": geometry}).to_string()
    };
    let nodes = (layout.places.iter().zip(&ids)).map(|(place, id)| {
        let mut properties = json!({"id": id, "frame": "map"});
        if is_renamed {
            properties["metadata"] = json!({"name": place.name});
        }
        feature(properties, "Point", json!(place.at))
    });
    // Nodes and edges share one range of ids.
    let first = ids.iter().max().map_or(0, |it| it + 1);
    let edges = layout.lanes.iter().zip(first..).map(|(lane, id)| {
        let [from, to] = [lane.from.index(), lane.to.index()];
        let properties = json!({"id": id, "startid": ids[from], "endid": ids[to]});
        let line = json!([[points[from], points[to]]]);
        feature(properties, "MultiLineString", line)
    });
    let features = Vec::from_iter(nodes.chain(edges)).join(",\n");
    let text = format!("{{\"type\": \"FeatureCollection\", \"features\": [\n{features}\n]}}\n");

    let any_lane = |has: fn(&Lane) -> bool| layout.lanes.iter().any(has);
    let lost = [
        ("zones", !layout.zones.is_empty()),
        ("doors", !layout.doors.is_empty()),
        ("lifts", !layout.lifts.is_empty()),
        ("parking places", layout.places.iter().any(|it| it.parking)),
        ("lanes' curves", any_lane(|it| !it.via.is_empty())),
        ("lanes' fleets", any_lane(|it| it.fleets != Fleets::ALL)),
        ("radius", layout.radius != Layout::DEFAULT_RADIUS),
    ];
    let lost = Vec::from_iter(lost.iter().filter(|it| it.1).map(|it| it.0)).join(", ");
    let lost = (!lost.is_empty()).then(|| format!("a route graph cannot hold the site's {lost}"));
    let renamed = "the places are numbered, and each one's name is in its `metadata`";
    let warnings = lost.into_iter().chain(is_renamed.then(|| renamed.into()));
    Ok((text, warnings.collect()))
}
