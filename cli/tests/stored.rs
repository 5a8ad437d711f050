//! What users have stored opens whole. The files in `stored/v1` are of format version 1, and never change.

use std::path::Path;
use std::process::Command;

use regroup_control::Team;
use regroup_control::bridge::BridgeMemory;
use regroup_control::journal::{Header, Journal};
use regroup_control::runtime::{CoordinatorMemory, DiagnoserMemory, SupervisorMemory};
use rstest::rstest;
use serde::de::DeserializeOwned;

const FOLDER: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/stored/v1");

#[rstest]
#[case("check team.yaml", "tolerated: 8 of 8")]
#[case("check bridge.yaml", "fetch_blue, return_blue")]
#[case("sim scenario.yaml", "Passed")]
#[case("replay journals", "plan 1: replanned")]
fn the_commands_read_it(#[case] arguments: &str, #[case] expected: &str) {
    let mut command = Command::new(env!("CARGO_BIN_EXE_regroup"));
    let command = command.current_dir(FOLDER).args(arguments.split(' '));
    let output = command.output().unwrap();
    let said = String::from_utf8(output.stdout).unwrap();
    assert!(output.status.success() && said.contains(expected), "{said}");
}

/// The number of memories in a node's journal, which must still be of this team.
fn memories<M: DeserializeOwned>(node: &str) -> usize {
    let folder = Path::new(FOLDER);
    let team = Team::load(folder.join("team.yaml")).unwrap();
    let name = format!("journals/{}.journal", node.replace('/', "."));
    let bytes = std::fs::read(folder.join(name)).unwrap();
    let journal = Journal::read(&bytes).unwrap();
    journal.header().check(&Header::new(&team, node)).unwrap();
    let records = journal.records::<M>().map(Result::unwrap);
    records.filter_map(|record| record.memory).count()
}

#[test]
fn every_kind_of_node_reads_its_memories() {
    assert!(memories::<SupervisorMemory>("blue/supervisor") > 3);
    assert!(memories::<DiagnoserMemory>("red/diagnoser") > 1);
    assert!(memories::<CoordinatorMemory>("coordinator") > 3);
    assert!(memories::<BridgeMemory>("red/bridge") > 1);
}
