//! `regroup init`: a small project to start from.

use std::fs;
use std::io::Write;
use std::path::{Path, PathBuf};

use anyhow::{Context, ensure};
use serde_json::json;

use crate::output::{Output, Status};
use crate::schema::FileKind;

/// A file's name, its kind if it has a schema, and its text.
type Starter = (&'static str, Option<FileKind>, &'static str);

const PARCEL: [Starter; 4] = [
    ("team.yaml", Some(FileKind::Team), include_str!("team.yaml")),
    (
        "world.yaml",
        Some(FileKind::World),
        include_str!("world.yaml"),
    ),
    (
        "scenario.yaml",
        Some(FileKind::Scenario),
        include_str!("scenario.yaml"),
    ),
    (
        "bridge.yaml",
        Some(FileKind::Bridge),
        include_str!("bridge.yaml"),
    ),
];

const NAV2: [Starter; 4] = [
    (
        "team.yaml",
        Some(FileKind::Team),
        include_str!("nav2/team.yaml"),
    ),
    (
        "bridge.yaml",
        Some(FileKind::Bridge),
        include_str!("nav2/bridge.yaml"),
    ),
    (
        "nav2_overlay.yaml",
        None,
        include_str!("nav2/nav2_overlay.yaml"),
    ),
    (
        "patrol.launch.py",
        None,
        include_str!("nav2/patrol.launch.py"),
    ),
];

const AFTER_PARCEL: &str = "
In that folder, try:
  regroup check team.yaml           which faults the team survives
  regroup sim scenario.yaml         a run in which one strikes
  regroup sim scenario.yaml --web   the same, in a browser";

const AFTER_NAV2: &str = "
Put your waypoints in bridge.yaml and your dock in nav2_overlay.yaml. Then, in that folder:
  regroup check bridge.yaml                    whether the files fit together
  ros2 launch patrol.launch.py map:=MAP.yaml   Nav2 and Regroup; the robot waits on its dock
  regroup doctor bridge.yaml                   whether everything is connected
  ros2 topic pub --once /start std_msgs/msg/Bool '{data: true}'";

#[derive(Debug, clap::Subcommand)]
pub enum Command {
    /// Write a small team, world, scenario and bridge file to start from
    Init {
        /// The folder, which is made if need be. No file in it is overwritten
        #[arg(value_name = "DIR", required_unless_present = "nav2")]
        folder: Option<PathBuf>,
        /// Write a team, a bridge, a parameter overlay and a launch file for a Nav2 robot that patrols
        /// and docks, by default in this folder
        #[arg(long)]
        nav2: bool,
    },
}

impl Command {
    pub fn run(self, output: Output) -> anyhow::Result<Status> {
        let Self::Init { folder, nav2 } = self;
        let (starters, advice) = if nav2 {
            (NAV2, AFTER_NAV2)
        } else {
            (PARCEL, AFTER_PARCEL)
        };
        let files = files(&folder.unwrap_or_default(), &starters);
        for (path, _) in &files {
            ensure!(
                path.symlink_metadata().is_err(),
                "{} exists already, so nothing was written",
                path.display()
            );
        }
        for (path, text) in &files {
            create(path, text).with_context(|| format!("cannot write {}", path.display()))?;
            output.say(format_args!("wrote {}", path.display()));
        }
        output.say(advice);
        let paths = files.iter().map(|(path, _)| path.display().to_string());
        output.object(|| json!({ "files": Vec::from_iter(paths) }));
        Ok(Status::Yes)
    }
}

/// The starters, each of which points editors to its schema, and then the schemas.
fn files(folder: &Path, starters: &[Starter]) -> Vec<(PathBuf, String)> {
    let (mut files, mut schemas) = (Vec::new(), Vec::new());
    for &(name, kind, text) in starters {
        let schema = format!("schemas/{}", name.replace(".yaml", ".json"));
        let pointer = kind.map(|_| format!("# yaml-language-server: $schema={schema}\n"));
        files.push((folder.join(name), pointer.unwrap_or_default() + text));
        schemas.extend(kind.map(|it| (folder.join(schema), format!("{:#}\n", it.schema()))));
    }
    [files, schemas].concat()
}

fn create(path: &Path, text: &str) -> std::io::Result<()> {
    path.parent().map(fs::create_dir_all).transpose()?;
    fs::File::create_new(path)?.write_all(text.as_bytes())
}
