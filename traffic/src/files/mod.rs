//! Reading and writing maps. This is the crate's only I/O.
//!
//! Each reader gives a [`Layout`], and says in warnings what of its file that does not hold.
//!
//! - `own` is Regroup's site file, and `write` writes one.
//! - `rmf` reads Open-RMF's buildings, whose coordinates `frames` turns into metres.
//! - `nav2` reads and writes Nav2's route graphs.
//! - `lif` reads VDMA's layouts, whose curves `nurbs` samples.
//! - `grid` reads MovingAI's maps, and `trips` its scenarios and Regroup's own lists of trips.
//! - `node` walks through another tool's file, and `notes` gathers the warnings.

mod frames;
mod grid;
mod lif;
mod nav2;
mod node;
mod notes;
mod nurbs;
mod own;
mod rmf;
mod trips;
mod write;

use std::path::{Path, PathBuf};

use regroup_automata::model::listed;
use regroup_automata::yaml::{self, Document, FileError, Problem};
use serde_json::Value;

use crate::{Fleets, Layout, Site};
pub use nav2::write_geojson;
use node::Node;
use notes::Notes;
pub use trips::{Trip, read_trips};
pub use write::write_site;

/// A map that has been read, in any format.
#[derive(Clone, Debug)]
pub struct SiteFile {
    /// The map.
    pub layout: Layout,
    /// What was left out or assumed. They do not name the file.
    pub warnings: Vec<String>,
    /// The file, without any `#PART`.
    pub path: PathBuf,
}

#[derive(Clone, Copy, Debug)]
enum Format {
    Own,
    Rmf,
    Nav2,
    Lif,
    Grid,
}

impl SiteFile {
    /// Reads `FILE`, or one fleet's lanes with `FILE#FLEET`. Open-RMF's graphs and LIF's vehicle
    /// types are fleets.
    pub fn read(path: &Path) -> Result<Self, FileError> {
        let (path, fleet) = split(path);
        Self::parse(&Document::read(path)?, fleet)
    }

    /// As [`read`](Self::read), for a text in memory.
    pub fn parse(document: &Document, fleet: Option<&str>) -> Result<Self, FileError> {
        let path = document.path();
        let mut notes = Notes::default();
        if let Some(doubt) = document.warning() {
            notes.say(doubt.trim_start_matches(&format!("{}: ", path.display())));
        }
        // What was converted may have kept the ending of its name.
        let is_own = document.text().starts_with("regroup_site:");
        let named = Format::by_name(path).filter(|_| !is_own);
        let format = named.or_else(|| Format::by_content(document));
        let mut walk = |top: Value, reader: Reader| {
            reader(&Node::top(&top), fleet, &mut notes).map_err(|it| document.error(it))
        };
        let mut layout = match format.unwrap_or(Format::Own) {
            Format::Own => own::read(document, fleet)?,
            Format::Rmf => walk(node::yaml(document)?, rmf::read)?,
            Format::Lif => walk(node::json(document)?, lif::read)?,
            Format::Nav2 => walk(node::json(document)?, nav2::read)?,
            Format::Grid => grid::read(document, fleet, &mut notes)?,
        };
        notes.tidy(&mut layout);
        Ok(Self {
            layout,
            warnings: notes.into_warnings(),
            path: path.to_owned(),
        })
    }

    /// Whether a file is meant as a map, valid or not.
    pub fn is_site(path: &Path) -> bool {
        let (path, _) = split(path);
        // A pipe can be read only once, so it is left to the reader that the caller then chooses.
        Format::by_name(path).is_some()
            || path.is_file()
                && Document::read(path).is_ok_and(|it| Format::by_content(&it).is_some())
    }

    /// Checks the map, and works out its zones.
    pub fn site(self) -> Result<Site, FileError> {
        Site::new(self.layout).map_err(|why| FileError::new(&self.path, None, why))
    }

    /// The JSON Schema of Regroup's site file.
    pub fn json_schema() -> Value {
        yaml::json_schema::<own::File>("Regroup site")
    }
}

type Reader = fn(&Node, Option<&str>, &mut Notes) -> Result<Layout, Problem>;

impl Format {
    fn by_name(path: &Path) -> Option<Self> {
        let name = path.file_name()?.to_string_lossy().to_lowercase();
        let endings = [
            (".building.yaml", Self::Rmf),
            (".geojson", Self::Nav2),
            (".lif", Self::Lif),
            (".lif.json", Self::Lif),
            (".map", Self::Grid),
        ];
        let known = endings.into_iter().find(|it| name.ends_with(it.0));
        known.map(|it| it.1)
    }

    fn by_content(document: &Document) -> Option<Self> {
        let text = document.text().trim_start();
        let has = |word| text.contains(word);
        if text.starts_with("regroup_site:") || document.has_key("regroup_site") {
            Some(Self::Own)
        } else if text.starts_with("type octile") {
            Some(Self::Grid)
        } else if text.starts_with('{') && has("\"FeatureCollection\"") && has("\"features\"") {
            Some(Self::Nav2)
        } else if text.starts_with('{') && has("\"layouts\"") && has("\"nodeId\"") {
            Some(Self::Lif)
        } else if has("vertices") && document.has_key("levels") {
            Some(Self::Rmf)
        } else {
            // A site file that lacks its version is told so by its own reader.
            (has("lanes:") && !has("regroup") && document.has_key("lanes")).then_some(Self::Own)
        }
    }
}

/// The file and what follows its `#`. Either may hold a `#` of its own, so the disk decides.
fn split(argument: &Path) -> (&Path, Option<&str>) {
    let text = argument.to_str().filter(|_| !argument.exists());
    let text = text.unwrap_or_default();
    let cuts = text.rmatch_indices('#');
    let mut cuts = cuts.map(|(at, _)| (Path::new(&text[..at]), Some(&text[at + 1..])));
    cuts.find(|(path, _)| path.is_file())
        .unwrap_or((argument, None))
}

/// Those of a map's fleets that were asked for, which a format calls a `noun`.
fn chosen(all: Vec<String>, choice: Option<&str>, noun: &str) -> Result<Vec<String>, Problem> {
    let (count, limit) = (all.len(), Fleets::LIMIT);
    let why = match choice {
        None if count <= limit => return Ok(all),
        None => format!("it has {count} {noun}s, and the limit is {limit}; choose one with `#`"),
        Some(name) if all.iter().any(|it| it == name) => return Ok(vec![name.to_owned()]),
        Some(name) if count == 0 => format!("it has no {noun}s, so leave out `#{name}`"),
        Some(name) => format!("it has no {noun} `{name}`, only {}", listed(&all)),
    };
    Err(yaml::Place::default().problem(why))
}

/// `wish`, or else the first of `wish_2`, `wish_3` and so on that is not taken.
fn unused(wish: &str, is_taken: impl Fn(&str) -> bool) -> String {
    let (mut name, mut number) = (wish.to_owned(), 1);
    while is_taken(&name) {
        number += 1;
        name = format!("{wish}_{number}");
    }
    name
}
