//! `<<: *anchor`, which every YAML file takes.

use rand::seq::IndexedRandom;
use rand::{Rng, SeedableRng};
use rand_pcg::Pcg64Mcg;
use regroup_automata::yaml::{Document, Entries, Name, Place};
use serde_yaml::Value;

type Table = Entries<Entries<Name>>;

/// Applies merge keys as the specification has them, innermost first.
fn merge(value: &mut Value) {
    match value {
        Value::Mapping(entries) => entries.values_mut().for_each(merge),
        Value::Sequence(items) => items.iter_mut().for_each(merge),
        _ => {}
    }
    value.apply_merge().unwrap();
}

#[test]
fn random_documents_mean_what_a_plain_merge_gives() {
    let values = [
        "1",
        "-1.5e3",
        "no",
        "~",
        "''",
        "'7'",
        "a b",
        "\"é\\n!, x\"",
        "[1, {k: }]",
        "!t x",
        ".inf",
        "0x1f",
        "a:b",
    ];
    for seed in 0..300 {
        let mut random = Pcg64Mcg::seed_from_u64(seed);
        let mut text = String::new();
        for index in 0..6 {
            let keys = ["a", "b", "c", "d"].into_iter().filter(|_| random.random());
            let keys = Vec::from_iter(keys).into_iter();
            let mut lines = Vec::from_iter(
                keys.map(|key| format!("{key}: {}", values.choose(&mut random).unwrap())),
            );
            lines.push(format!("own{index}:"));
            if index > 0 {
                let [one, two] = [(); 2].map(|()| random.random_range(0..index));
                let merged = [format!("*m{one}"), format!("[*m{one}, *m{two}]")];
                let line = format!("<<: {}", merged.choose(&mut random).unwrap());
                lines.insert(random.random_range(0..=lines.len()), line);
            }
            text += &format!("m{index}: &m{index}\n  {}\n", lines.join("\n  "));
        }
        let mut expected: Value = serde_yaml::from_str(&text).unwrap();
        merge(&mut expected);
        assert_eq!(
            Document::new("f", &text).parse::<Value>().unwrap(),
            expected,
            "{text}"
        );
    }
}

#[test]
fn names_stay_as_they_were_typed_and_in_their_order() {
    let text = "a: &a {x: 1.10, y: null}\nb: {w: 007, <<: *a, y: 'no'}";
    let table: Table = Document::new("f", text).parse().unwrap();
    let entries = Vec::from_iter(
        table["b"]
            .iter()
            .map(|(key, value)| format!("{key}={value}")),
    );
    assert_eq!(entries, ["w=007", "x=1.10", "y=no"]);
}

#[test]
fn with_no_anchor_it_is_a_name_like_any_other() {
    let table: Table = Document::new("f", "<<: {<<: x}").parse().unwrap();
    assert_eq!(&*table["<<"]["<<"], "x");
}

#[test]
fn where_it_cannot_be_a_name_it_merges_with_no_anchor() {
    #[derive(Debug, serde::Deserialize)]
    #[serde(deny_unknown_fields)]
    struct Entry {
        x: u32,
    }
    let parse = |text| Document::new("f", text).parse::<Entry>();
    assert_eq!(parse("<<: {x: 1}").unwrap().x, 1);
    assert_eq!(parse("<<:\n  x: 2").unwrap().x, 2);
    assert!(
        parse("<<: a")
            .unwrap_err()
            .to_string()
            .contains("`<<: *anchor`")
    );
}

#[test]
fn a_mistake_is_told_where_it_was_written() {
    let text = "a: &a\n  x: one\n  y: two\nb:\n  <<: *a\n  z: [three]\n";
    let document = Document::new("f", text);
    let error = document.parse::<Table>().unwrap_err().to_string();
    assert!(error.starts_with("f:6:6: b.z: "), "{error}");
    let error = document.error(Place::default().key("b").key("y").problem("wrong"));
    assert_eq!(error.to_string(), "f:3:3: b.y: wrong");
    let repeated = Document::new("f", text.replace("z: [three]", "z: a\n  z: b")).parse::<Table>();
    assert!(repeated.unwrap_err().to_string().starts_with("f:7:3: "));
}
