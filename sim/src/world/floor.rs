//! The floor: rooms, walls, doors and places.
//!
//! A room's outline is a wall, and a door cuts a gap in every wall that it lies along.

use regroup_automata::yaml::{Document, FileError, Name, Place, Problem, suggest};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::schema::{DoorEntry, FloorEntry, RoomEntry, WorldFile};
use crate::geometry::{Point, Polygon, Segment, legs};

/// The most walls, and the most rooms, doors or places. Route finding is cubic in the walls at worst.
const MAX_ITEMS: usize = 500;
/// The longest chain of floors that build on each other.
const MAX_DEPTH: usize = 8;
/// Nothing on a floor is smaller than this.
const SMALLEST: f64 = 0.01;

/// What opens a door.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum DoorKind {
    /// It opens for any robot that wants to go through.
    #[default]
    TwoWay,
    /// The same, from one side only.
    OneWay,
    /// It moves only while two robots push it from opposite sides.
    Heavy,
    /// It moves on command, from any distance.
    Powered,
    /// A gap in the wall, with nothing in it.
    Doorway,
}

#[derive(Debug)]
pub(crate) struct Door {
    pub(crate) name: String,
    pub(crate) kind: DoorKind,
    /// A one-way door leads from the right of this to its left.
    pub(crate) span: Segment,
    pub(crate) self_closing: bool,
    /// How long it takes to open or close.
    pub(crate) seconds: f64,
}

impl Door {
    pub(crate) fn has_leaf(&self) -> bool {
        self.kind != DoorKind::Doorway
    }

    pub(crate) fn opens_for_robots(&self) -> bool {
        !matches!(self.kind, DoorKind::Heavy | DoorKind::Powered)
    }
}

#[derive(Debug)]
pub(crate) struct Room {
    pub(crate) name: String,
    pub(crate) label: Option<String>,
    pub(crate) outline: Polygon,
}

/// A named point.
#[derive(Debug)]
pub(crate) struct Spot {
    pub(crate) name: String,
    pub(crate) label: Option<String>,
    pub(crate) at: Point,
}

#[derive(Debug, Default)]
pub(crate) struct Floor {
    pub(crate) rooms: Vec<Room>,
    pub(crate) walls: Vec<Segment>,
    pub(crate) doors: Vec<Door>,
    pub(crate) places: Vec<Spot>,
}

impl Floor {
    pub(super) fn load(document: &Document, entry: &FloorEntry) -> Result<Self, FileError> {
        Self::load_nested(document, entry, 0)
    }

    fn load_nested(
        document: &Document,
        entry: &FloorEntry,
        depth: usize,
    ) -> Result<Self, FileError> {
        let at = Place::default().key("floor");
        let mut floor = match &entry.file {
            None => Self::default(),
            Some(_) if depth == MAX_DEPTH => {
                let why = format!("floors build on each other in a ring, or over {MAX_DEPTH} deep");
                return Err(document.error(at.key("file").problem(why)));
            }
            Some(file) => {
                let base = Document::read(&document.sibling(file))?;
                Self::load_nested(&base, &base.parse::<WorldFile>()?.floor, depth + 1)?
            }
        };
        floor
            .extend(entry, &at)
            .map_err(|problem| document.error(problem))?;
        Ok(floor)
    }

    pub(super) fn room(&self, name: &str) -> Result<usize, String> {
        find(self.rooms.iter().map(|room| &room.name), name, "room")
    }

    pub(super) fn door(&self, name: &str) -> Result<usize, String> {
        find(self.doors.iter().map(|door| &door.name), name, "door")
    }

    pub(super) fn place(&self, name: &str) -> Result<Point, String> {
        match find(self.places.iter().map(|spot| &spot.name), name, "place") {
            Ok(index) => Ok(self.places[index].at),
            Err(_) if self.room(name).is_ok() => Err(format!(
                "`{name}` is a room, and a place is needed here: name a point of it under `places`"
            )),
            Err(why) => Err(why),
        }
    }

    fn extend(&mut self, entry: &FloorEntry, floor: &Place) -> Result<(), Problem> {
        for (name, room) in entry.rooms.iter() {
            let at = floor.key("rooms").key(name);
            admit(self.room(name).is_ok(), self.rooms.len(), &at)?;
            let outline = outline(room).map_err(|why| at.problem(why))?;
            if room.walls.unwrap_or(true) {
                self.add_walls(outline.sides(), &at)?;
            }
            self.rooms.push(Room {
                name: name.to_string(),
                label: text(&room.label),
                outline,
            });
        }
        for (index, points) in entry.walls.iter().enumerate() {
            let at = floor.key("walls").index(index);
            let [first, _, ..] = points[..] else {
                return Err(at.problem("a wall needs at least two points"));
            };
            self.add_walls(
                legs(first.into(), points[1..].iter().map(|&xy| xy.into())),
                &at,
            )?;
        }
        for (name, door) in entry.doors.iter() {
            let at = floor.key("doors").key(name);
            admit(self.door(name).is_ok(), self.doors.len(), &at)?;
            self.doors.push(self.new_door(name, door, &at)?);
        }
        for door in &self.doors {
            self.walls = self
                .walls
                .iter()
                .flat_map(|wall| wall.without(&door.span))
                .collect();
        }
        for (name, place) in entry.places.iter() {
            admit(
                self.place(name).is_ok(),
                self.places.len(),
                &floor.key("places").key(name),
            )?;
            let (label, at) = (text(&place.0.label), place.0.at.into());
            self.places.push(Spot {
                name: name.to_string(),
                label,
                at,
            });
        }
        Ok(())
    }

    /// Adds what is not wall already, so that rooms that meet have one wall between them.
    fn add_walls(
        &mut self,
        walls: impl Iterator<Item = Segment>,
        at: &Place,
    ) -> Result<(), Problem> {
        for wall in walls {
            if wall.length() < SMALLEST {
                return Err(at.problem("two points in a row are the same"));
            }
            let new = self.walls.iter().fold(vec![wall], |pieces, old| {
                pieces.iter().flat_map(|piece| piece.without(old)).collect()
            });
            self.walls.extend(new);
            if self.walls.len() > MAX_ITEMS {
                return Err(at.problem(format!("the floor is over the limit of {MAX_ITEMS} walls")));
            }
        }
        Ok(())
    }

    fn new_door(&self, name: &str, entry: &DoorEntry, at: &Place) -> Result<Door, Problem> {
        let mut span = Segment::new(entry.from.into(), entry.to.into());
        if span.length() < SMALLEST {
            return Err(at.problem("`from` and `to` are the same point"));
        }
        match (entry.kind, &entry.into) {
            (DoorKind::OneWay, Some(room)) => {
                let at = at.key("into");
                let outline = &self.rooms[self.room(room).map_err(|why| at.problem(why))?].outline;
                let lies = |side: f64| outline.contains(span.at(0.5) + span.normal() * side);
                match (lies(SMALLEST), lies(-SMALLEST)) {
                    (true, false) => {}
                    (false, true) => span = Segment::new(span.to, span.from),
                    _ => {
                        return Err(
                            at.problem(format!("the door is not on the outline of `{room}`"))
                        );
                    }
                }
            }
            (DoorKind::OneWay, None) => {
                return Err(at.problem("a one-way door needs `into`, a room"));
            }
            (_, Some(_)) => return Err(at.key("into").problem("only a `one_way` door has `into`")),
            (_, None) => {}
        }
        Ok(Door {
            name: name.to_owned(),
            kind: entry.kind,
            span,
            self_closing: entry.self_closing.unwrap_or(true),
            seconds: entry.seconds.map_or(0.4, |seconds| seconds.0),
        })
    }
}

fn outline(room: &RoomEntry) -> Result<Polygon, String> {
    let corners = match (
        room.from.map(Point::from),
        room.to.map(Point::from),
        &room.corners,
    ) {
        (Some(a), Some(b), None) if (a - b).abs().min() < SMALLEST => {
            return Err("`from` and `to` must be opposite corners".to_owned());
        }
        (Some(a), Some(b), None) => vec![a, Point::new(b.x, a.y), b, Point::new(a.x, b.y)],
        (None, None, Some(corners)) => corners.iter().map(|&xy| xy.into()).collect(),
        _ => return Err("a room needs either `from` and `to`, or `corners`".to_owned()),
    };
    if !(3..=MAX_ITEMS).contains(&corners.len()) {
        return Err(format!("a room has from 3 to {MAX_ITEMS} corners"));
    }
    Ok(Polygon::new(&corners))
}

fn admit(taken: bool, count: usize, at: &Place) -> Result<(), Problem> {
    if taken {
        Err(at.problem("the floor that this one builds on has that name already"))
    } else if count == MAX_ITEMS {
        Err(at.problem(format!(
            "the floor is over the limit of {MAX_ITEMS} of these"
        )))
    } else {
        Ok(())
    }
}

fn text(label: &Option<Name>) -> Option<String> {
    label.as_ref().map(Name::to_string)
}

fn find<'a>(
    names: impl Iterator<Item = &'a String> + Clone,
    name: &str,
    what: &str,
) -> Result<usize, String> {
    let found = names.clone().position(|known| known == name);
    found.ok_or_else(|| {
        format!(
            "`{name}` is not a {what} of this floor{}",
            suggest(name, names)
        )
    })
}
