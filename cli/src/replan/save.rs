//! `--out`: a plan's supervisors and assumptions as files.

use std::fs;
use std::path::Path;

use anyhow::Context;
use regroup_automata::model::{Format, Model, Role};
use regroup_automata::{Automaton, Budget, EventSet};
use regroup_control::coordination::{self, Plan};
use regroup_control::{Robot, Situation, SpecId, Team};

use crate::output::count;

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
    let assumptions = coordination::assumptions(team, situation, plan, budget)
        .context("cannot work out the assumptions to save")?;
    let model = |name: &str, automaton: &Automaton, unseen: &EventSet| {
        let events = automaton.alphabet().iter();
        let commands = events.filter(|&event| team.is_command(event)).collect();
        Model::of(name, automaton, team.events(), &commands, unseen)
    };
    let spec_stem = |spec: SpecId| stem(team.spec(spec).name(), spec.index());
    let robot_stem = |robot: &Robot| match robot.arbitrated() {
        Some(spec) => format!("specs.{}", spec_stem(spec)),
        None => robot.name().to_owned(),
    };
    for (&robot, supervisor) in &plan.supervisors {
        let robot = team.robot(robot);
        let model = model(&robot_stem(robot), supervisor, robot.unobservable());
        write(
            &folder.join("supervisors"),
            model.with_role(Some(Role::Supervisor)),
        )?;
    }
    for assumption in &assumptions {
        let spec = spec_stem(assumption.spec);
        let name = format!("{spec}.{}", robot_stem(team.robot(assumption.robot)));
        let model = model(&name, &assumption.automaton, &EventSet::new());
        write(&folder.join("assumptions"), model)?;
    }
    Ok(format!(
        "Saved {} and {} in {}",
        count(plan.supervisors.len(), "supervisor"),
        count(assumptions.len(), "assumption"),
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

/// Saves `model` under its name, as a model file and as a picture.
fn write(folder: &Path, model: Model) -> anyhow::Result<()> {
    let save = |extension: &str, text: String| {
        let path = folder.join(format!("{}.{extension}", model.name()));
        let written = fs::create_dir_all(folder).and_then(|()| fs::write(&path, text));
        written.with_context(|| format!("cannot write {}", path.display()))
    };
    let file = Format::Yaml.write(std::slice::from_ref(&model));
    save("yaml", file.expect("this format holds any model").text)?;
    match model.svg() {
        Ok(picture) => save("svg", picture),
        // Graphviz can lay out what is too large for us.
        Err(_) => save("dot", model.dot()),
    }
}
