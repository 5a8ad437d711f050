//! `regroup replay`: the story in one journal, or in all the journals of a folder, by time.

use std::fs::{self, File};
use std::io::Read;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};
use regroup_control::journal::{Journal, MAX_BYTES};
use regroup_control::runtime::Level;
use serde::Serialize;
use serde::de::IgnoredAny;
use serde_json::json;

use crate::output::{Output, Status};

#[derive(Debug, clap::Subcommand)]
pub enum Command {
    /// Tell the story that nodes' journals hold
    Replay {
        /// Journal files, or folders of them
        #[arg(required = true, value_name = "JOURNAL")]
        paths: Vec<PathBuf>,
        /// Leave out the ordinary readings and commands
        #[arg(long)]
        brief: bool,
    },
}

/// One journal file, as it was found.
#[derive(Debug, Serialize)]
struct Source {
    file: String,
    team: String,
    node: String,
    records: usize,
    /// Whether it ends in a record that its node died writing.
    torn: bool,
}

/// One line of the story.
#[derive(Debug, Serialize)]
struct Line {
    /// Seconds since 1970, on the clock of the node's machine.
    time: f64,
    node: String,
    level: Level,
    text: String,
}

impl Command {
    pub fn run(self, output: Output) -> Result<Status> {
        let Self::Replay { paths, brief } = self;
        let (mut sources, mut story) = (Vec::new(), Vec::new());
        for path in &paths {
            for file in journals_at(path).with_context(|| path.display().to_string())? {
                sources.push(read(&file, &mut story).with_context(|| file.display().to_string())?);
            }
        }
        story.retain(|line| !brief || line.level > Level::Step);
        story.sort_by(|a, b| a.time.total_cmp(&b.time));

        let start = story.first().map_or(0.0, |line| line.time);
        let width = sources
            .iter()
            .map(|it| it.node.len())
            .max()
            .unwrap_or(0)
            .min(80);
        for Line {
            time,
            node,
            level,
            text,
        } in &story
        {
            let tag = match level {
                Level::Step | Level::Info => "",
                Level::Warn => "WARNING: ",
                Level::Error => "ERROR: ",
            };
            let line = format!("{:9.3} s  {node:width$}  {tag}{text}", time - start);
            output.say(line.replace(char::is_control, "\u{fffd}"));
        }
        if story.is_empty() {
            output.say("Nothing has happened.");
        }
        for source in sources.iter().filter(|source| source.torn) {
            output.say(format_args!(
                "{} ends in a torn record, which is left out.",
                source.file
            ));
        }
        output.object(|| json!({ "journals": sources, "story": story }));
        Ok(Status::Yes)
    }
}

/// The file itself, or a folder's journals, each after the older part that it continues.
fn journals_at(path: &Path) -> Result<Vec<PathBuf>> {
    if !path.is_dir() {
        return Ok(vec![path.to_owned()]);
    }
    let mut current = Vec::new();
    for entry in fs::read_dir(path)? {
        current.extend(Some(entry?.path()).filter(|it| it.extension() == Some("journal".as_ref())));
    }
    ensure!(
        !current.is_empty(),
        "there is no *.journal file in this folder"
    );
    current.sort();
    let parts = current
        .into_iter()
        .flat_map(|it| [it.with_extension("journal.old"), it]);
    Ok(parts.filter(|part| part.is_file()).collect())
}

/// Adds a journal's notes to `story`, in their own order even if the clock was set back.
fn read(file: &Path, story: &mut Vec<Line>) -> Result<Source> {
    let mut bytes = Vec::new();
    File::open(file)?
        .take(MAX_BYTES + 1)
        .read_to_end(&mut bytes)?;
    ensure!(
        bytes.len() as u64 <= MAX_BYTES,
        "no journal is over {} MiB",
        MAX_BYTES >> 20
    );
    let journal = Journal::read(&bytes)?;
    let mut source = Source {
        file: file.display().to_string(),
        team: journal.header().team.clone(),
        node: journal.header().node.clone(),
        records: 0,
        torn: journal.intact() < bytes.len(),
    };
    let mut micros = 0;
    for record in journal.records::<IgnoredAny>() {
        let record = record?;
        micros = record.micros.max(micros);
        source.records += 1;
        story.extend(record.notes.into_iter().map(|note| Line {
            time: micros as f64 / 1e6,
            node: source.node.clone(),
            level: note.level,
            text: note.text,
        }));
    }
    Ok(source)
}
