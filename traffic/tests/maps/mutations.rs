//! No file, however it is damaged, makes a reader panic.

use rand::Rng;
use rand::seq::IndexedRandom;
use regroup_automata::Budget;
use regroup_automata::yaml::Document;
use regroup_testing::cases;
use regroup_traffic::{SiteFile, analyse_site, read_trips, write_geojson, write_site};
use rstest::rstest;

use crate::formats::sample;

const WORDS: [&str; 20] = [
    "",
    "0",
    "1",
    "-1",
    "2",
    "99",
    "0.5",
    "1e308",
    "-1e308",
    "1e-320",
    ".nan",
    ".inf",
    "null",
    "[]",
    "{}",
    "\"\"",
    "é",
    "true",
    "18446744073709551615",
    "[[1, 2]]",
];

/// A text in which a few words are replaced, swapped or dropped, or that ends early.
fn mutated(text: &str, dice: &mut impl Rng) -> String {
    let is_mark = |c: char| c.is_whitespace() || ",:[]{}".contains(c);
    let pieces = text
        .split_inclusive(is_mark)
        .map(|it| it.split_at(it.trim_end_matches(is_mark).len()));
    let mut pieces = Vec::from_iter(pieces);
    let words = Vec::from_iter((0..pieces.len()).filter(|&it| !pieces[it].0.is_empty()));
    for _ in 0..dice.random_range(1..4) {
        let [one, other] = [0; 2].map(|_| *words.choose(dice).unwrap());
        match dice.random_range(0..12) {
            0..7 => pieces[one].0 = WORDS.choose(dice).unwrap(),
            7..10 => pieces[one].0 = pieces[other].0,
            10 => pieces[one] = ("", ""),
            _ => pieces[one..].fill(("", "")),
        }
    }
    pieces.into_iter().flat_map(<[&str; 2]>::from).collect()
}

#[rstest]
fn a_damaged_map_is_read_or_refused(
    #[values(
        "shop.yaml",
        "ward.building.yaml",
        "yard.geojson",
        "plant.lif.json",
        "room.map"
    )]
    name: &str,
) {
    let text = std::fs::read_to_string(sample(name)).unwrap();
    let (mut read, mut refused) = (0, 0);
    cases(2000, |dice| {
        let document = Document::new(name, mutated(&text, dice));
        match SiteFile::parse(&document, None).and_then(SiteFile::site) {
            Ok(site) => {
                let again = crate::formats::site("again.yaml", &write_site(&site));
                assert_eq!(again.layout(), site.layout());
                analyse_site(&site, &Budget::default()).unwrap();
                let _ = write_geojson(&site);
                read += 1;
            }
            Err(error) => {
                assert!(error.to_string().starts_with(name), "{error}");
                refused += 1;
            }
        }
    });
    assert!(read > 20 && refused > 20, "{read} read, {refused} refused");
}

#[test]
fn a_damaged_scenario_is_read_or_refused() {
    let site = SiteFile::read(&sample("room.map")).unwrap().site().unwrap();
    let text = std::fs::read_to_string(sample("room.scen")).unwrap();
    let path = std::path::Path::new(env!("CARGO_TARGET_TMPDIR")).join("damaged.scen");
    cases(500, |dice| {
        std::fs::write(&path, mutated(&text, dice)).unwrap();
        match read_trips(&path, &site, Some(2)) {
            Ok(trips) => assert_eq!(trips.len(), 2),
            Err(error) => assert!(error.to_string().contains("damaged.scen")),
        }
    });
}
