//! The `.map` files of the MovingAI benchmarks.
//!
//! A free cell is a place called `COLUMN,ROW`, with lanes to its four neighbours, 1 m away. The first
//! row is the northernmost.

use regroup_automata::yaml::{Document, FileError};

use super::chosen;
use super::notes::Notes;
use crate::{Lane, Layout, Place, PlaceId, Site};

pub(super) fn read(
    document: &Document,
    fleet: Option<&str>,
    notes: &mut Notes,
) -> Result<Layout, FileError> {
    chosen(Vec::new(), fleet, "fleet").map_err(|it| document.error(it))?;
    let rows = rows(document)?;
    let mut layout = Layout::default();
    let mut cells = Vec::with_capacity(rows.len());
    for (y, &(line, row)) in rows.iter().enumerate() {
        let mut ids = vec![None; row.len()];
        for (x, cell) in row.chars().enumerate() {
            let refuse = |why| Err(FileError::new(document.path(), Some((line, x + 1)), why));
            match cell {
                '.' | 'G' | 'S' if layout.places.len() == Site::MAX_PLACES => {
                    return refuse(format!(
                        "it is over the limit of {} places",
                        Site::MAX_PLACES
                    ));
                }
                '.' | 'G' | 'S' => {
                    ids[x] = Some(PlaceId::new(layout.places.len()));
                    layout.places.push(Place {
                        name: format!("{x},{y}"),
                        at: Some([x as f64, (rows.len() - 1 - y) as f64]),
                        ..Place::default()
                    });
                }
                '@' | 'O' | 'T' => {}
                'W' => notes.count("cells", "water", 1),
                _ => return refuse(format!("{cell:?} is not a cell; those are . G S @ O T W")),
            }
        }
        cells.push(ids);
    }
    let cell = |x: usize, y: usize| *cells.get(y)?.get(x)?;
    for (y, row) in cells.iter().enumerate() {
        for (x, from) in (row.iter().enumerate()).filter_map(|(x, it)| Some((x, (*it)?))) {
            // In this order the lanes come out sorted.
            let (west, north) = (x.wrapping_sub(1), y.wrapping_sub(1));
            let next = [
                cell(x, north),
                cell(west, y),
                cell(x + 1, y),
                cell(x, y + 1),
            ];
            let lanes = next.into_iter().flatten().map(|to| Lane::new(from, to));
            layout.lanes.extend(lanes);
        }
    }
    Ok(layout)
}

/// The rows with their line numbers, if they are as many and as long as the header says.
fn rows(document: &Document) -> Result<Vec<(usize, &str)>, FileError> {
    let refuse = |line, why: String| FileError::new(document.path(), Some((line, 1)), why);
    let lines = (1..).zip(document.text().lines().map(str::trim));
    let mut lines = lines.filter(|it| !it.1.is_empty());
    let (mut height, mut width, mut last) = (None, None, 1);
    for (line, text) in lines.by_ref() {
        last = line;
        let size = |word: &str| {
            let size = word.parse::<usize>().map(Some);
            size.map_err(|_| refuse(line, "the size is not a whole number".to_owned()))
        };
        match Vec::from_iter(text.to_lowercase().split_whitespace().take(3))[..] {
            ["type", _] => {}
            ["height", word] => height = size(word)?,
            ["width", word] => width = size(word)?,
            ["map"] => break,
            _ => {
                let why =
                    "a MovingAI map begins with the lines `type`, `height`, `width` and `map`";
                return Err(refuse(line, why.to_owned()));
            }
        }
    }
    let (Some(height), Some(width)) = (height, width) else {
        return Err(refuse(last, "the header lacks `height` or `width`".into()));
    };
    let rows = Vec::from_iter(lines);
    if let Some((line, row)) = rows.iter().find(|it| it.1.chars().count() != width) {
        let cells = row.chars().count();
        let why = format!("this row has {cells} cells, and `width` is {width}");
        return Err(refuse(*line, why));
    }
    if rows.len() != height {
        let why = format!("it has {} rows, and `height` is {height}", rows.len());
        return Err(refuse(rows.last().map_or(last, |it| it.0), why));
    }
    Ok(rows)
}
