//! `regroup check BRIDGE_FILE`: does it fit its team, and what does it leave out?

use std::path::Path;

use regroup_automata::yaml::Document;
use regroup_automata::{Budget, EventSet};
use regroup_control::Team;
use regroup_control::bridge::BridgeFile;
use serde_json::{Value, json};

use crate::output::{Output, Status};

pub(super) fn run(path: &Path, budget: &Budget, output: Output) -> anyhow::Result<Status> {
    let file = BridgeFile::from_document(&Document::read(path)?, budget)?;
    let team = &file.team;
    output.say(format_args!("The bridge file fits `{}`.", team.name()));
    let mut robots = Vec::new();
    for (id, robot) in team.robots() {
        let name = robot.name();
        let Some(wiring) = file.robots.iter().find(|wiring| wiring.robot == id) else {
            output.say(format_args!("{name}: no bridge"));
            continue;
        };
        let connected = wiring.events();
        let missing = robot.events().difference(robot.unobservable());
        let missing = names(team, &missing.difference(&connected));
        let readings = names(team, &connected.difference(robot.commands()));
        let commands = names(team, &connected.intersection(robot.commands()));
        let stops = wiring.lock.is_some() || wiring.gate.is_some();

        output.say(format_args!("{name}:"));
        for (label, names) in [
            ("readings", &readings),
            ("commands", &commands),
            ("left to another driver", &missing),
        ] {
            if !names.is_empty() {
                output.say(format_args!("  {label}: {}", names.join(", ")));
            }
        }
        let route = (wiring.navigation.as_ref()).map(|it| &wiring.actions[it.server].name);
        match route {
            Some(action) => output.say(format_args!("  route: driven by {action}")),
            None if robot.travel().is_some() => {
                output.say("  no `route`, so another driver must move it on the site")
            }
            None => {}
        }
        if !stops && wiring.can_stop() {
            output.say("  no lock and no gate, so a stop only cancels its goal");
        } else if !stops {
            output.say("  no lock and no gate, so nothing here stops it if its supervisor dies");
        }
        for why in &wiring.unavailable {
            output.say(format_args!("  some types are not checked, as {why}"));
        }
        let mut entry = json!({
            "robot": name,
            "readings": readings,
            "commands": commands,
            "unconnected": missing,
            "stops": stops,
            "unchecked": wiring.unavailable,
        });
        if robot.travel().is_some() {
            entry["route"] = json!(route);
        }
        robots.push(entry);
    }
    output.object(|| json!({ "team": team.name(), "bridges": Value::Array(robots) }));
    Ok(Status::Yes)
}

fn names<'a>(team: &'a Team, events: &EventSet) -> Vec<&'a str> {
    events.iter().map(|event| team.event_name(event)).collect()
}
