//! What a [`Dispatcher`](crate::Dispatcher) and the robots' [`Navigator`](crate::Navigator)s tell each other.
//!
//! Each is its sender's whole state, so one that is lost is made good by the next.

use serde::{Deserialize, Serialize};

use crate::{LaneId, PlaceId, Site};

/// A robot's turn on one lane. It is *issued* by the dispatcher, and *released* to the robot's driver
/// by its navigator.
#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Ticket {
    /// Counts the robot's tickets from 1. The number of one that is withdrawn is never used again.
    pub number: u64,
    /// The lane.
    pub lane: LaneId,
    /// The robots that are before it in a zone, each with the ticket on which it leaves that zone.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub after: Vec<(usize, u64)>,
}

/// Why a robot that has somewhere to go has no further ticket.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Obstacle {
    /// It is this robot's turn first.
    Turn(usize),
    /// This robot is in every way there, and cannot be moved for now.
    Standing(usize),
    /// No plan that gets it past the others has been found so far.
    Crowded,
    /// It has not used the tickets that it has released.
    Late,
    /// The dispatcher has lost its records, and does not know where this robot is.
    Unknown(usize),
}

/// From the dispatcher to one robot.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(default)]
pub struct Orders {
    /// Tells the dispatcher's records from any others. The numbers below mean nothing outside them.
    pub ledger: u64,
    /// As in the last [`Standing`] that it has taken in; 0 if there was none.
    pub placing: u64,
    /// The last ticket that it knows to be released.
    pub released: u64,
    /// Rises whenever it asks for tickets back, which it does by leaving them out.
    pub recall: u64,
    /// The tickets that it does not know to be used, in order.
    pub tickets: Vec<Ticket>,
    /// Those of the robot's destinations, and its goal, to which there is no way.
    pub cut_off: Vec<PlaceId>,
    /// Why there are no more tickets.
    pub obstacle: Option<Obstacle>,
    /// A robot that is out of control, and may be where this one is or has been released to go.
    pub danger: Option<usize>,
}

/// Whether a robot can drive.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Ability {
    /// It uses its tickets, also those that only take it out of the way.
    #[default]
    Free,
    /// It stands for now, for a job or a hold.
    Busy,
    /// It stands until an operator steps in.
    Halted,
    /// It may drive anywhere, with no ticket.
    Runaway,
}

/// From a robot to the dispatcher.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Standing {
    /// The ledger that it has joined.
    pub ledger: Option<u64>,
    /// The placing with which it has come over from another ledger; 0 if it was in none.
    pub came_over: u64,
    /// Rises when it joins, and when an operator says where it is. Both void all its tickets.
    pub placing: u64,
    /// The last [`Orders::recall`] that it has obeyed.
    pub recall: u64,
    /// The last place that it has reached.
    pub place: PlaceId,
    /// The last ticket that it has used.
    pub reached: u64,
    /// The last ticket that it has released.
    pub released: u64,
    /// Where it is to go.
    pub goal: Option<PlaceId>,
    /// Whether it can drive.
    pub ability: Ability,
    /// Where it has been seen with no ticket for it.
    pub strayed: Option<PlaceId>,
}

/// From a robot to all others: it has used each of these tickets.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Progress {
    /// As in its [`Standing`].
    pub ledger: u64,
    /// The first since the last gap in its numbers.
    pub first: u64,
    /// The latest.
    pub last: u64,
}

impl Orders {
    /// Whether all that it names is part of `site`, and of a team of this many `robots`.
    pub fn fits(&self, site: &Site, robots: usize) -> bool {
        let awaited = self.tickets.iter().flat_map(|it| &it.after).map(|it| it.0);
        let mut named = awaited
            .chain(self.danger)
            .chain(self.obstacle.and_then(Obstacle::robot));
        named.all(|it| it < robots)
            && (self.tickets.iter()).all(|it| it.lane.index() < site.lanes().len())
            && (self.cut_off.iter()).all(|it| it.index() < site.places().len())
    }
}

impl Standing {
    /// Whether all that it names is part of `site`.
    pub fn fits(&self, site: &Site) -> bool {
        let mut places = [Some(self.place), self.goal, self.strayed]
            .into_iter()
            .flatten();
        places.all(|it| it.index() < site.places().len())
    }
}

impl Obstacle {
    /// The robot that is waited for.
    pub fn robot(self) -> Option<usize> {
        match self {
            Self::Turn(robot) | Self::Standing(robot) | Self::Unknown(robot) => Some(robot),
            Self::Crowded | Self::Late => None,
        }
    }
}
