//! `regroup convert` and `regroup draw`.

use std::collections::HashSet;
use std::path::{Path, PathBuf};
use std::{fs, slice};

use anyhow::{Context, Result};
use serde_json::json;

use super::Printout;
use super::input::Input;
use super::save::{Destination, Kind};
use crate::output::Status;

#[derive(Debug, clap::Args)]
pub struct Convert {
    /// A model file; FILE#NAME is one of its automata
    file: PathBuf,
    /// The file to write, or a FOLDER/ to get one file for each automaton [default: standard output]
    #[arg(conflicts_with = "output")]
    destination: Option<PathBuf>,
    /// The same as DESTINATION
    #[arg(short, long, value_name = "DESTINATION")]
    output: Option<PathBuf>,
    /// The format [default: by the ending of DESTINATION, or else yaml]
    #[arg(long, alias = "format", value_name = "FORMAT")]
    to: Option<Kind>,
}

#[derive(Debug, clap::Args)]
pub struct Draw {
    /// A model or team file; FILE#NAME is one of its automata
    file: PathBuf,
    /// The file to write, or a FOLDER/ to get one file for each automaton [default: standard output]
    #[arg(short, long, value_name = "DESTINATION")]
    output: Option<PathBuf>,
    /// Write DOT for Graphviz, as a DESTINATION that ends in .dot does
    #[arg(long)]
    dot: bool,
}

impl Convert {
    pub(super) fn run(self, report: &mut Printout) -> Result<Status> {
        let output = self.output.or(self.destination);
        export(&self.file, output.as_deref(), self.to, Kind::Yaml, report)
    }
}

impl Draw {
    pub(super) fn run(self, report: &mut Printout) -> Result<Status> {
        let kind = self.dot.then_some(Kind::Dot);
        export(&self.file, self.output.as_deref(), kind, Kind::Svg, report)
    }
}

fn export(
    file: &Path,
    output: Option<&Path>,
    kind: Option<Kind>,
    usual: Kind,
    report: &mut Printout,
) -> Result<Status> {
    let Input { path, models, .. } = Input::read(file, report)?;
    let inputs = slice::from_ref(&path);
    let Some(output) = output else {
        let text = kind.unwrap_or(usual).render(&models)?.tell(report);
        report.say(text.trim_end());
        return report.finish(true, json!({ "files": [], "text": text }));
    };
    let mut files = Vec::new();
    if output.is_dir() || output.to_string_lossy().ends_with('/') {
        fs::create_dir_all(output)
            .with_context(|| format!("{}: cannot create it", output.display()))?;
        let (kind, mut taken) = (kind.unwrap_or(usual), HashSet::new());
        for model in &models {
            let name = format!(
                "{}.{}",
                file_stem(model.name(), &mut taken),
                kind.extension()
            );
            files.push((
                Destination::new(&output.join(name), Some(kind), inputs)?,
                slice::from_ref(model),
            ));
        }
    } else {
        files.push((Destination::new(output, kind, inputs)?, &models));
    }
    for (destination, models) in &files {
        destination.write(models, report)?;
    }
    let files: Vec<_> = files
        .iter()
        .map(|(file, _)| file.path.to_string_lossy())
        .collect();
    report.finish(true, json!({ "files": files }))
}

/// A plain file name that is like `name`, and unlike those `taken` even where case is ignored.
fn file_stem(name: &str, taken: &mut HashSet<String>) -> String {
    let plain = |c: char| if c.is_alphanumeric() { c } else { '_' };
    let wish: String = name.chars().take(50).map(plain).collect();
    let mut stem = wish.clone();
    for number in 2.. {
        if taken.insert(stem.to_lowercase()) {
            break;
        }
        stem = format!("{wish}_{number}");
    }
    stem
}
