//! What each reader makes of a small map, and what it says of a wrong one.

use std::path::{Path, PathBuf};

use regroup_automata::yaml::Document;
use regroup_testing::cases;
use regroup_traffic::{Fleets, Lane, Site, SiteFile, read_trips, write_geojson, write_site};
use rstest::rstest;

pub fn sample(name: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR"))
        .join("tests/maps/samples")
        .join(name)
}

pub fn site(name: &str, text: &str) -> Site {
    let file = SiteFile::parse(&Document::new(name, text), None);
    file.and_then(SiteFile::site).unwrap()
}

/// A sample's site, and its warnings as one text.
fn read(name: &str) -> (Site, String) {
    let file = SiteFile::read(&sample(name)).unwrap();
    let warnings = file.warnings.join("\n");
    (file.site().unwrap(), warnings)
}

fn lanes(site: &Site) -> String {
    let lanes = site.layout().lanes.iter();
    Vec::from_iter(lanes.map(|it| format!("{}>{}", site.name(it.from), site.name(it.to)))).join(" ")
}

fn lane<'a>(site: &'a Site, from: &str, to: &str) -> &'a Lane {
    let [from, to] = [from, to].map(|it| site.place_named(it).unwrap());
    site.lane(site.lane_between(from, to).unwrap())
}

fn at(site: &Site, name: &str) -> [f64; 2] {
    site.place(site.place_named(name).unwrap()).at.unwrap()
}

#[track_caller]
fn assert_says(text: &str, parts: &[&str]) {
    for part in parts {
        assert!(text.contains(part), "no {part:?} in:\n{text}");
    }
}

#[test]
fn places_that_are_left_out_are_those_of_the_lanes_as_typed() {
    let text = "regroup_site: 1\nlanes: [[1.0, no], {from: no, to: 007, one_way: true}]";
    assert_eq!(lanes(&site("a.yaml", text)), "1.0>no no>1.0 no>007");
}

#[test]
fn a_site_file_holds_every_kind_of_part() {
    let (site, warnings) = read("shop.yaml");
    assert_eq!(warnings, "");
    assert_eq!(site.layout().fleets, ["carts", "tugs"]);
    assert_eq!(lane(&site, "cabin", "hall").doors, [0]);
    assert_eq!(lane(&site, "shelf", "dock").via, [[0.0, 3.0]]);
    assert_eq!(lane(&site, "landing", "cabin").fleets, Fleets::ALL);
    let carts = read("shop.yaml#carts").0;
    assert_eq!(lanes(&carts), "dock>hall hall>dock hall>shelf shelf>dock");
}

#[test]
fn every_site_is_written_without_loss() {
    cases(500, |dice| {
        let first = crate::random_site(dice);
        assert_eq!(site("a.yaml", &write_site(&first)).layout(), first.layout());
    });
}

#[test]
fn a_building_is_scaled_flipped_and_aligned() {
    let (site, warnings) = read("ward.building.yaml");
    assert_eq!(at(&site, "dock"), [5.0, -5.0]);
    // The upper drawing is turned by a quarter, and twice as fine.
    assert_eq!(at(&site, "cabin"), [15.0, -5.0]);
    assert_eq!(at(&site, "store_upper_1"), [10.0, -5.0]);
    let layout = site.layout();
    assert_eq!(layout.fleets, ["0", "2"]);
    assert_eq!(
        lane(&site, "1.50", "store_ground_8").fleets,
        Fleets::only(1)
    );
    assert_eq!(layout.lanes.len(), 7);
    assert_eq!(
        layout.doors[lane(&site, "hall", "dock").doors[0]].name,
        "gate"
    );
    assert!(lane(&site, "hall", "ground_4").doors.is_empty());
    let stops = layout.lifts[0].stops.iter().map(|&it| site.name(it));
    assert_eq!(Vec::from_iter(stops), ["ground_4", "cabin"]);
    assert_eq!(
        (layout.zones[0].places.len(), layout.zones[0].lanes.len()),
        (1, 1)
    );
    assert!(layout.places[0].parking && !layout.places[1].parking);
    assert_eq!(site.crossing_count(), 1);
    let left_out = [
        "`walls` (1)",
        "`speed_limit` (1)",
        "`dock_name` (1)",
        "on no lane` (1)",
    ];
    assert_says(&warnings, &left_out);
}

#[test]
fn one_graph_of_a_building_keeps_the_names_that_are_unique_in_it() {
    assert_eq!(lanes(&read("ward.building.yaml#2").0), "1.50>store");
    let error = SiteFile::read(&sample("ward.building.yaml#1")).unwrap_err();
    assert_says(&error.to_string(), &["no graph `1`, only `0`, `2`"]);
}

#[rstest]
#[case("cartesian_meters", "[10, 60, 0, a], [13, 64, 0, b]", [3.0, 4.0])]
// At latitude 60, a degree is 55,800 m to the east and 111,412 m to the north.
#[case("wgs84", "[10, 60, 0, a], [10.001, 60.001, 0, b]", [55.8, 111.412])]
fn other_coordinates_become_metres(
    #[case] system: &str,
    #[case] vertices: &str,
    #[case] step: [f64; 2],
) {
    let text = format!(
        "coordinate_system: {system}\nlevels: {{L: {{vertices: [{vertices}], lanes: [[0, 1, {{}}]]}}}}"
    );
    let site = site("any.yaml", &text);
    let (a, b) = (at(&site, "a"), at(&site, "b"));
    assert!(
        (0..2).all(|i| (b[i] - a[i] - step[i]).abs() < 0.01),
        "{a:?} {b:?}"
    );
}

#[test]
fn a_route_graph_is_directed_and_can_be_written_again() {
    let (graph, warnings) = read("yard.geojson");
    assert_eq!(
        (lanes(&graph), at(&graph, "3")),
        ("7>3".into(), [4.0, -1.5])
    );
    assert_says(&warnings, &["to itself", "repeated lanes", "`cost` (1)"]);
    let (text, lost) = write_geojson(&graph).unwrap();
    assert_eq!(site("any.json", &text).layout(), graph.layout());
    assert!(lost.is_empty());
    assert_says(
        &write_geojson(&read("shop.yaml").0).unwrap_err(),
        &["levels"],
    );
}

#[test]
fn a_layout_has_curves_vehicle_types_and_lifts() {
    let (site, warnings) = read("plant.lif.json");
    let arc = &lane(&site, "A", "B").via;
    assert!(arc.len() > 8 && arc.iter().all(|[x, y]| (x.hypot(*y) - 2.0).abs() < 1e-3));
    assert_eq!(
        lane(&site, "B", "A").fleets,
        Fleets::only(0).with(Fleets::only(1))
    );
    assert_eq!((lanes(&site), site.lanes().len()), ("A>B B>A".into(), 4));
    assert!(site.layout().places[0].parking);
    assert_says(
        &warnings,
        &[
            "`press` at `B`",
            "`loadRestriction` (1)",
            "`maxSpeed` (1)",
            "lifts",
        ],
    );
    assert_eq!(lanes(&read("plant.lif.json#fork").0), "B>A");
}

#[test]
fn a_grid_has_four_neighbours_and_a_scenario_its_first_rows() {
    let (site, warnings) = read("room.map");
    assert_eq!(
        lanes(&site),
        "0,0>1,0 1,0>0,0 1,0>1,1 1,1>1,0 1,1>2,1 2,1>1,1"
    );
    assert_eq!(at(&site, "3,0"), [3.0, 1.0]);
    assert_says(&warnings, &["`water` (1)"]);
    let trips = |robots| read_trips(&sample("room.scen"), &site, robots);
    let [trip] = &trips(Some(1)).unwrap()[..] else {
        panic!("not one trip")
    };
    assert_eq!(
        [&trip.robot, site.name(trip.from), site.name(trip.to)],
        ["0", "0,0", "2,1"]
    );
    assert_eq!(trips(None).unwrap().len(), 2);
    assert_says(
        &trips(Some(3)).unwrap_err().to_string(),
        &["3 robots are asked for, and it has 2"],
    );
}

#[test]
fn trips_name_their_robots_and_places() {
    let (site, path) = (
        read("shop.yaml").0,
        Path::new(env!("CARGO_TARGET_TMPDIR")).join("trips.yaml"),
    );
    std::fs::write(
        &path,
        "version: {from: dock, to: hall}\nb: {from: hall, to: shelve}",
    )
    .unwrap();
    let trip = &read_trips(&path, &site, Some(1)).unwrap()[0];
    assert_eq!([&trip.robot, site.name(trip.to)], ["version", "hall"]);
    let error = read_trips(&path, &site, None).unwrap_err().to_string();
    assert_says(
        &error,
        &["trips.yaml:2:", "b.to: `shelve` is not a place", "`shelf`"],
    );
}

#[rstest]
#[case(
    "shop.yaml",
    "[dock, hall]",
    "[dock, hal]",
    ":11:5: lanes[0]: `hal` is not a place of the site; the nearest is `hall`"
)]
#[case("shop.yaml", "[dock, hall]", "[dock, dock]", "from `dock` to itself")]
#[case("shop.yaml", "[dock, hall]", "[dock, landing]", "joins two levels")]
#[case("shop.yaml", "one_way", "oneway", "unknown key `oneway`")]
#[case(
    "shop.yaml",
    "[[shelf, dock]]",
    "[[shelf, cabin]]",
    "no lane joins `shelf` and `cabin`"
)]
#[case(
    "shop.yaml",
    "levels: [ground, loft]",
    "",
    "places.dock: it has no `level`"
)]
#[case("shop.yaml", "regroup_site: 1", "regroup_site: 2", "format version 2")]
#[case(
    "ward.building.yaml",
    "[3, 4,",
    "[3, 9,",
    ":23:13: levels.ground.lanes[1][1]: there is no vertex 9"
)]
#[case("ward.building.yaml", "[3, 5]", "[3, 0]", "a distance over 0")]
#[case(
    "ward.building.yaml",
    "[4, true], graph",
    "true, graph",
    "a type and a value"
)]
#[case("ward.building.yaml", "0, corner]", "{name: corner}]", "has generated")]
#[case(
    "yard.geojson",
    "\"startid\": 3",
    "\"startid\": 4",
    "features[4].properties.startid: no node has the id 4"
)]
#[case("yard.geojson", "]}},", "]}}", ":3:3: it is not JSON")]
#[case(
    "plant.lif.json",
    "\"endNodeId\": \"C\"",
    "\"endNodeId\": \"c\"",
    "no node `c`; the nearest is `C`"
)]
#[case(
    "plant.lif.json",
    "\"x\": 2,",
    "",
    "nodePosition.x: a number is missing"
)]
#[case("room.map", "T.GW", "T.G", ":6:1: this row has 3 cells")]
#[case("room.map", "T.GW", "T.é.", ":6:3: 'é' is not a cell")]
#[case("room.map", "height 2", "height 3", "it has 2 rows")]
fn a_mistake_is_named(
    #[case] name: &str,
    #[case] right: &str,
    #[case] wrong: &str,
    #[case] message: &str,
) {
    let text = std::fs::read_to_string(sample(name))
        .unwrap()
        .replacen(right, wrong, 1);
    let site = SiteFile::parse(&Document::new(name, text), None).and_then(SiteFile::site);
    assert_says(&site.unwrap_err().to_string(), &[name, message]);
}

#[test]
fn sites_are_told_from_other_files() {
    for name in [
        "shop.yaml#tugs",
        "ward.building.yaml",
        "plant.lif.json",
        "missing.map",
    ] {
        assert!(SiteFile::is_site(&sample(name)), "{name}");
    }
    for name in ["room.scen", "missing.yaml", "../../../Cargo.toml", "."] {
        assert!(!SiteFile::is_site(&sample(name)), "{name}");
    }
}
