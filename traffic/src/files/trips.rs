//! Lists of trips: `{ROBOT: {from: PLACE, to: PLACE}}`, or a MovingAI scenario.

use std::path::Path;

use regroup_automata::yaml::{Document, Entries, FileError, Name, Place};
use serde::Deserialize;

use crate::{PlaceId, Site};

/// Where one robot is, and where it is to go.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Trip {
    /// The robot's name.
    pub robot: String,
    /// Its start.
    pub from: PlaceId,
    /// Its goal.
    pub to: PlaceId,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields, expecting = "a mapping with `from` and `to`")]
struct Entry {
    from: Name,
    to: Name,
}

/// The first `robots` trips of a file, or all. A scenario's robots are called `0`, `1` and so on.
pub fn read_trips(path: &Path, site: &Site, robots: Option<usize>) -> Result<Vec<Trip>, FileError> {
    let document = Document::read(path)?;
    let first = Vec::from_iter(document.text().split_whitespace().take(2));
    let is_scenario = path
        .extension()
        .is_some_and(|it| it.eq_ignore_ascii_case("scen"))
        || matches!(first[..], ["version", number] if number.parse::<f64>().is_ok());
    let most = robots.unwrap_or(usize::MAX);
    let trips = match is_scenario {
        true => scenario(&document, site, most)?,
        false => listed(&document, site, most)?,
    };
    match robots.filter(|&asked| asked > trips.len()) {
        Some(asked) => {
            let why = format!("{asked} robots are asked for, and it has {}", trips.len());
            Err(FileError::new(path, None, why))
        }
        None => Ok(trips),
    }
}

fn listed(document: &Document, site: &Site, most: usize) -> Result<Vec<Trip>, FileError> {
    let trip = |(robot, entry): (&Name, &Entry)| {
        let place = |key, name| {
            let at = Place::default().key(robot).key(key);
            (site.place_named(name)).map_err(|why| document.error(at.problem(why)))
        };
        Ok(Trip {
            robot: robot.to_string(),
            from: place("from", &entry.from)?,
            to: place("to", &entry.to)?,
        })
    };
    let entries = document.parse::<Entries<Entry>>()?;
    entries.iter().take(most).map(trip).collect()
}

fn scenario(document: &Document, site: &Site, most: usize) -> Result<Vec<Trip>, FileError> {
    let lines = (1..).zip(document.text().lines().map(str::trim));
    let rows = lines.filter(|it| !it.1.is_empty() && !it.1.starts_with("version"));
    let trip = |(robot, (line, row)): (usize, (usize, &str))| {
        let refuse = |why: &str| FileError::new(document.path(), Some((line, 1)), why);
        // The map's name may hold blanks, so the columns are counted from the end.
        let columns = Vec::from_iter(row.split_whitespace().map(|it| it.parse::<u32>().ok()));
        let [
            _,
            _,
            ..,
            Some(_),
            Some(_),
            Some(a),
            Some(b),
            Some(x),
            Some(y),
            _,
        ] = columns[..]
        else {
            return Err(refuse(
                "a row is a bucket, a map, its width and height, x and y of a start and of a goal, \
                 and a length",
            ));
        };
        let place = |x, y| (site.place_named(&format!("{x},{y}"))).map_err(|why| refuse(&why));
        Ok(Trip {
            robot: robot.to_string(),
            from: place(a, b)?,
            to: place(x, y)?,
        })
    };
    rows.take(most).enumerate().map(trip).collect()
}
