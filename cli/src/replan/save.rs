//! `--out`: a plan's supervisors and assumptions as files.

use std::fs;
use std::path::Path;

use anyhow::Context;
use regroup_automata::{Automaton, Budget, Definition};
use regroup_control::coordination::{self, Plan};
use regroup_control::{Situation, Team};

/// The most letters of a spec's name that go into the name of a file.
const MOST_LETTERS: usize = 64;

/// Writes everything into `folder`, and returns a line that says so.
pub fn all(
    folder: &Path,
    team: &Team,
    situation: &Situation,
    plan: &Plan,
    budget: &Budget,
) -> anyhow::Result<String> {
    let assumptions = coordination::assumptions(team, situation, plan, budget)?;
    for (&robot, supervisor) in &plan.supervisors {
        let name = team.robot(robot).name();
        write(&folder.join("supervisors"), name, supervisor, team)?;
    }
    for assumption in &assumptions {
        let spec = stem(team.spec(assumption.spec).name(), assumption.spec.index());
        let name = format!("{spec}.{}", team.robot(assumption.robot).name());
        let folder = folder.join("assumptions");
        write(&folder, &name, &assumption.automaton, team)?;
    }
    Ok(format!(
        "\nSaved {} supervisors and {} assumptions in {}",
        plan.supervisors.len(),
        assumptions.len(),
        folder.display()
    ))
}

/// A spec's name is free text. If it has to be changed for a file, its number keeps it apart.
fn stem(name: &str, index: usize) -> String {
    let plain = |c: char| if c.is_ascii_alphanumeric() { c } else { '_' };
    let stem = String::from_iter(name.chars().map(plain).take(MOST_LETTERS));
    match stem == name {
        true => stem,
        false => format!("{stem}-{}", index + 1),
    }
}

fn write(folder: &Path, name: &str, automaton: &Automaton, team: &Team) -> anyhow::Result<()> {
    let save = |extension: &str, text: String| {
        let path = folder.join(format!("{name}.{extension}"));
        let written = fs::create_dir_all(folder).and_then(|()| fs::write(&path, text));
        written.with_context(|| format!("cannot write {}", path.display()))
    };
    let definition = Definition::of(automaton, team.events());
    save("yaml", serde_yaml::to_string(&definition)?)
}
