use super::*;
use crate::runtime::Level;

fn note(text: &str) -> Vec<Note> {
    vec![Note {
        level: Level::Info,
        text: text.into(),
    }]
}

fn header(command: &str, node: &str) -> Header {
    let text = format!("{{regroup: 1, name: t, robots: {{a: {{plant: {{cycle: [{command}]}}}}}}}}");
    Header::new(&Team::parse(&text).unwrap(), node)
}

/// A journal with the memories 1, 2 and 3, and the offset at which each line ends.
fn sample() -> (Vec<u8>, Vec<usize>) {
    let mut bytes = Vec::new();
    header("go", "a/supervisor").encode(&mut bytes).unwrap();
    let mut ends = vec![bytes.len()];
    for memory in 1..=3 {
        let record = Record::new(Duration::ZERO, note("two\nlines"), Some(memory));
        record.encode(&mut bytes).unwrap();
        ends.push(bytes.len());
    }
    (bytes, ends)
}

#[test]
fn a_journal_cut_anywhere_gives_the_last_whole_memory() {
    let (bytes, ends) = sample();
    for cut in ends[0]..=bytes.len() {
        let journal = Journal::read(&bytes[..cut]).unwrap();
        let whole = ends.iter().rposition(|&end| end <= cut).unwrap();
        assert_eq!(journal.intact(), ends[whole]);
        assert_eq!(journal.memory(), Ok((whole > 0).then_some(whole)));
    }
}

#[test]
fn a_flipped_bit_before_the_last_record_is_refused() {
    let (bytes, ends) = sample();
    // Without its line end, the record before the last would be part of a torn one.
    for place in 0..ends[2] - 1 {
        for bit in 0..8 {
            let mut damaged = bytes.clone();
            damaged[place] ^= 1 << bit;
            assert!(Journal::read(&damaged).is_err(), "byte {place}, bit {bit}");
        }
    }
}

#[test]
fn notes_alone_keep_the_memory_before_them() {
    let (mut bytes, _) = sample();
    let notes = Record::<u8>::new(Duration::ZERO, note("stopped"), None);
    notes.encode(&mut bytes).unwrap();
    assert_eq!(Journal::read(&bytes).unwrap().memory(), Ok(Some(3)));
}

#[test]
fn only_the_same_node_of_the_same_team_may_resume() {
    let written = header("go", "a/supervisor");
    assert_eq!(written.check(&header("go", "a/supervisor")), Ok(()));
    assert_eq!(
        written.check(&header("stop", "a/supervisor")),
        Err(JournalError::OtherTeam("t".into()))
    );
    assert_eq!(
        written.check(&header("go", "b/supervisor")),
        Err(JournalError::OtherNode("a/supervisor".into()))
    );
}

#[test]
fn a_later_version_is_named() {
    let mut bytes = Vec::new();
    encode(&serde_json::json!({"regroup_journal": 3}), &mut bytes).unwrap();
    assert_eq!(Journal::read(&bytes).unwrap_err(), JournalError::Version(3));
}

#[test]
fn version_1_stays_readable() {
    let journal = Journal::read(VERSION_1.as_bytes()).unwrap();
    assert_eq!(journal.header().node, "a/supervisor");
    let records: Result<Vec<Record<u8>>, _> = journal.records().collect();
    let expected = Record::new(Duration::from_secs(2), note("go"), Some(7));
    assert_eq!(records, Ok(vec![expected]));
}

const VERSION_1: &str = r#"2320718e {"regroup_journal":1,"team":"t","fingerprint":"0000000000000001","node":"a/supervisor"}
4349a7ef {"micros":2000000,"notes":[{"level":"info","text":"go"}],"memory":7}
"#;
