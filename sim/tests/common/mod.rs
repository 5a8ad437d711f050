//! Small scenarios, written out in the tests.

use regroup_automata::yaml::FileError;
use regroup_sim::Scenario;

/// Loads the three files, each given without its version line.
pub fn load(team: &str, world: &str, scenario: &str) -> Result<Scenario, FileError> {
    let folder = tempfile::tempdir().unwrap();
    let write = |name, text: String| std::fs::write(folder.path().join(name), text).unwrap();
    write("team.yaml", format!("regroup: 1\n{team}"));
    write("world.yaml", format!("regroup_world: 1\n{world}"));
    write(
        "scenario.yaml",
        format!("regroup_scenario: 1\nteam: team.yaml\nworld: world.yaml\n{scenario}"),
    );
    Scenario::load(folder.path().join("scenario.yaml"))
}
