//! `regroup doctor`: what a bridge file finds in the live ROS graph. The `doctor` node does the looking.

use std::path::{self, PathBuf};

use anyhow::{Result, anyhow, ensure};
use regroup_control::bridge::BridgeFile;
use serde::{Deserialize, Serialize};
use serde_json::json;

use crate::installed;
use crate::output::{Output, Status, plain};
use crate::up::namespace;

#[derive(Debug, clap::Subcommand)]
pub enum Command {
    /// Look at the live ROS graph, and say what a bridge file connects to and what is wrong. Nothing moves
    Doctor {
        /// The bridge file
        #[arg(value_name = "BRIDGE_FILE")]
        file: PathBuf,
        /// Look only at this robot; may be repeated
        #[arg(long, value_name = "NAME")]
        robot: Vec<String>,
        /// The team's ROS namespace
        #[arg(long, value_name = "NAME", default_value = "/", value_parser = namespace)]
        namespace: String,
        /// How long to listen, from 3 to 3600
        #[arg(long, value_name = "SECONDS", default_value_t = 5.0)]
        wait: f64,
    },
}

#[derive(Deserialize, Serialize)]
struct Report {
    team: String,
    robots: Vec<Robot>,
}

#[derive(Deserialize, Serialize)]
struct Robot {
    robot: String,
    findings: Vec<Finding>,
    conditions: Vec<Condition>,
}

#[derive(Deserialize, Serialize)]
struct Finding {
    /// `wrong`, `missing`, `note` or `connected`.
    severity: String,
    text: String,
    advice: Option<String>,
}

#[derive(Deserialize, Serialize)]
struct Condition {
    condition: String,
    holds: Option<bool>,
}

impl Command {
    pub fn run(self, output: Output) -> Result<Status> {
        let Self::Doctor {
            file,
            robot,
            namespace,
            wait,
        } = self;
        ensure!(
            (3.0..=3600.0).contains(&wait),
            "--wait must be from 3 to 3600 seconds"
        );
        let loaded = BridgeFile::load(&file)?;
        for wiring in &loaded.robots {
            let name = loaded.team.robot(wiring.robot).name();
            let why = wiring
                .unavailable
                .first()
                .filter(|_| robot.is_empty() || robot.iter().any(|it| it == name));
            ensure!(
                why.is_none(),
                "`{name}` cannot be looked at, as {}",
                why.map_or("", |it| it)
            );
        }
        for name in &robot {
            loaded.robot_named(name).map_err(|why| anyhow!(why))?;
        }
        let parameters = [
            ("bridge", json!(path::absolute(&file)?.to_string_lossy())),
            ("hosted", json!(robot)),
            ("discovery_time", json!(wait)),
        ];
        installed::nodes()?;
        output.say(format_args!("Listening for {wait} s.\n"));
        let report: Report = installed::ask("doctor", &namespace, &parameters, "")?;

        report.robots.iter().for_each(|it| it.say(output));
        let findings = report.robots.iter().flat_map(|it| &it.findings);
        let troubles = findings
            .filter(|it| ["wrong", "missing"].contains(&&*it.severity))
            .count();
        output.say(match troubles {
            0 => "Everything is connected.".to_owned(),
            1 => "One thing needs mending.".to_owned(),
            count => format!("{count} things need mending."),
        });
        output.object(
            || json!({ "team": report.team, "healthy": troubles == 0, "robots": report.robots }),
        );
        Ok((troubles == 0).into())
    }
}

impl Robot {
    fn say(&self, output: Output) {
        output.say(format_args!("{}:", self.robot));
        for Finding {
            severity,
            text,
            advice,
        } in &self.findings
        {
            output.say(format_args!("  {severity:<10} {}", plain(text)));
            if let Some(advice) = advice {
                output.say(format_args!("  {:<10} {}", "", plain(advice)));
            }
        }
        for (label, holds) in [
            ("true now", Some(true)),
            ("false now", Some(false)),
            ("unknown", None),
        ] {
            let own = self.conditions.iter().filter(|it| it.holds == holds);
            let prefix = format!("robots.{}.", self.robot);
            let names = Vec::from_iter(own.map(|it| it.condition.trim_start_matches(&prefix)));
            if !names.is_empty() {
                output.say(format_args!("  {label:<10} {}", names.join(", ")));
            }
        }
        output.say("");
    }
}
