//! `regroup init`: a small project to start from.

use std::fs;
use std::io::Write;
use std::path::{Path, PathBuf};

use anyhow::{Context, ensure};
use serde_json::json;

use crate::output::{Output, Status};
use crate::schema::FileKind;

const STARTERS: [(&str, FileKind, &str); 4] = [
    ("team", FileKind::Team, include_str!("team.yaml")),
    ("world", FileKind::World, include_str!("world.yaml")),
    (
        "scenario",
        FileKind::Scenario,
        include_str!("scenario.yaml"),
    ),
    ("bridge", FileKind::Bridge, include_str!("bridge.yaml")),
];

const NEXT: &str = "
In that folder, try:
  regroup check team.yaml           which faults the team survives
  regroup sim scenario.yaml         a run in which one strikes
  regroup sim scenario.yaml --web   the same, in a browser";

#[derive(Debug, clap::Subcommand)]
pub enum Command {
    /// Write a small team, world, scenario and bridge file to start from
    Init {
        /// The folder, which is made if need be. No file in it is overwritten
        #[arg(value_name = "DIR")]
        folder: PathBuf,
    },
}

impl Command {
    pub fn run(self, output: Output) -> anyhow::Result<Status> {
        let Self::Init { folder } = self;
        let files = files(&folder);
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
        output.say(NEXT);
        let paths = files.iter().map(|(path, _)| path.display().to_string());
        output.object(|| json!({ "files": Vec::from_iter(paths) }));
        Ok(Status::Yes)
    }
}

/// The starters, each of which points editors to its schema, and then the schemas.
fn files(folder: &Path) -> Vec<(PathBuf, String)> {
    let starters = STARTERS.map(|(name, _, text)| {
        let text = format!("# yaml-language-server: $schema=schemas/{name}.json\n{text}");
        (folder.join(format!("{name}.yaml")), text)
    });
    let schemas = STARTERS.map(|(name, kind, _)| {
        let text = format!("{:#}\n", kind.schema());
        (folder.join(format!("schemas/{name}.json")), text)
    });
    [starters, schemas].concat()
}

fn create(path: &Path, text: &str) -> std::io::Result<()> {
    path.parent().map(fs::create_dir_all).transpose()?;
    fs::File::create_new(path)?.write_all(text.as_bytes())
}
