//! One robot's end of the traffic rule: it releases each ticket once those before it have passed.
//!
//! It needs only its tickets and the other robots' [`Progress`], so it goes on to its last ticket
//! without the dispatcher. Its owner must save it before telling anyone of a change, and must give it
//! the orders of one dispatcher at a time.

use std::collections::{BTreeMap, VecDeque};

use serde::{Deserialize, Serialize};

use crate::{Ability, LaneId, Orders, Passage, PlaceId, Progress, Site, Standing, Ticket};

/// So that a robot need not slow down, it has this many lanes released beyond the one that it drives,
/// and then more up to this many millimetres. What is released cannot be taken back.
const LANES_AHEAD: usize = 1;
const MILLIMETRES_AHEAD: u64 = 2_000;

/// Why a navigator does not know where its robot is, until an operator says.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Lost {
    /// The robot is at this place, which was not released.
    Strayed(PlaceId),
    /// Another node knows of moves that it does not.
    Forgotten,
}

/// What a robot waits for before its next ticket is released.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Awaited {
    /// This robot, to leave a zone.
    Robot(usize),
    /// A door or a lift.
    Passage(Passage),
}

/// One robot's place, its tickets and its goal.
#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Navigator {
    ledger: Option<u64>,
    came_over: u64,
    placing: u64,
    recall: u64,
    place: PlaceId,
    /// The tickets that it has used since the last gap in their numbers.
    used: (u64, u64),
    /// Those that are released and not used, and then those that are not released.
    released: VecDeque<(u64, LaneId)>,
    waiting: VecDeque<Ticket>,
    goal: Option<PlaceId>,
    lost: Option<Lost>,
    /// The highest placing of which the dispatcher has told.
    placing_seen: u64,
}

/// What a robot has heard of the others' progress. It may be forgotten at any time.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub struct Heard(BTreeMap<usize, Progress>);

impl Heard {
    /// Takes in what `robot` says, unless it has said more before. Says whether it was news.
    pub fn record(&mut self, robot: usize, progress: Progress) -> bool {
        let known = self.0.entry(robot).or_default();
        let is_news = known.ledger != progress.ledger || known.last < progress.last;
        if is_news {
            *known = progress;
        }
        is_news
    }
}

impl Navigator {
    /// That of a robot which stands at `start`.
    pub fn new(start: PlaceId) -> Self {
        Self {
            ledger: None,
            came_over: 0,
            placing: 0,
            recall: 0,
            place: start,
            used: (0, 0),
            released: VecDeque::new(),
            waiting: VecDeque::new(),
            goal: None,
            lost: None,
            placing_seen: 0,
        }
    }

    /// The last place that the robot has reached.
    pub fn place(&self) -> PlaceId {
        self.place
    }

    /// The lanes that the robot may drive, in order. They lead to no place twice.
    pub fn released(&self) -> impl ExactSizeIterator<Item = LaneId> + Clone {
        self.released.iter().map(|it| it.1)
    }

    /// The lanes after those, for which it has tickets.
    pub fn ticketed(&self) -> impl Iterator<Item = LaneId> {
        self.waiting.iter().map(|it| it.lane)
    }

    /// Whether the robot has no lane released, and so stands at its place.
    pub fn is_at_rest(&self) -> bool {
        self.released.is_empty()
    }

    /// Where the robot is to go.
    pub fn goal(&self) -> Option<PlaceId> {
        self.goal
    }

    /// Changes that. Nothing beyond the goal is released until it is changed again.
    pub fn set_goal(&mut self, goal: Option<PlaceId>) {
        self.goal = goal;
    }

    /// Whether the robot stands at its goal.
    pub fn has_arrived(&self) -> bool {
        self.is_at_rest() && self.goal == Some(self.place) && self.lost.is_none()
    }

    /// Why it does not know where the robot is.
    pub fn lost(&self) -> Option<Lost> {
        self.lost
    }

    /// Takes note that it may have forgotten some of the robot's moves.
    pub fn doubt(&mut self) {
        self.lost.get_or_insert(Lost::Forgotten);
    }

    /// Whether it has ever heard a dispatcher.
    pub fn has_joined(&self) -> bool {
        self.ledger.is_some()
    }

    /// Takes the tickets of `orders` in the place of those that are not released.
    pub fn obey(&mut self, site: &Site, orders: &Orders) {
        self.placing_seen = self.placing_seen.max(orders.placing);
        if self.ledger != Some(orders.ledger) {
            self.waiting.clear();
            if orders.placing > self.placing {
                self.doubt();
            } else if self.is_at_rest() && self.lost.is_none() {
                self.recall = 0;
                self.locate(self.place);
                if self.ledger.replace(orders.ledger).is_some() {
                    self.came_over = self.placing;
                }
            }
            return;
        }
        let is_addressed = orders.placing == self.placing;
        if orders.placing > self.placing || is_addressed && orders.released > self.last_released() {
            self.doubt();
        }
        if is_addressed && orders.recall >= self.recall && self.lost != Some(Lost::Forgotten) {
            let (released, mut end) = (self.last_released(), self.end(site));
            let later = orders.tickets.iter().filter(|it| it.number > released);
            let joins =
                |it: &&Ticket| std::mem::replace(&mut end, site.to(it.lane)) == site.from(it.lane);
            (self.recall, self.waiting) =
                (orders.recall, later.take_while(joins).cloned().collect());
        }
    }

    /// The robot says that it has come to `place`. That may be any released one, since a report of
    /// an earlier one can have been missed.
    pub fn reach(&mut self, site: &Site, place: PlaceId) {
        let passed = self.released().position(|lane| site.to(lane) == place);
        match (passed, self.lost) {
            (_, Some(Lost::Forgotten)) => {}
            (Some(last), None) => {
                for (number, _) in self.released.drain(..=last) {
                    let has_gap = number != self.used.1 + 1;
                    self.used = (if has_gap { number } else { self.used.0 }, number);
                }
                self.place = place;
            }
            (None, None) if place == self.place => {}
            _ => self.lost = Some(Lost::Strayed(place)),
        }
    }

    /// An operator vouches that the robot stands at `place`. All its tickets are void.
    pub fn locate(&mut self, place: PlaceId) {
        self.placing = self.placing.max(self.placing_seen) + 1;
        (self.place, self.used, self.lost) = (place, (0, 0), None);
        self.released.clear();
        self.waiting.clear();
    }

    /// Forgets the tickets that are not released. The dispatcher's next orders bring them back.
    pub fn forget_tickets(&mut self) {
        self.waiting.clear();
    }

    /// Releases every ticket whose turn has come, and whose doors and lifts are `open` for this robot.
    pub fn release(&mut self, site: &Site, heard: &Heard, open: impl Fn(Passage) -> bool) {
        while let Some(ticket) = self.next(site) {
            if self.awaited(site, heard, &open).is_some() {
                return;
            }
            self.released.push_back((ticket.number, ticket.lane));
            self.waiting.pop_front();
        }
    }

    /// What keeps the next ticket from being released.
    pub fn awaited(
        &self,
        site: &Site,
        heard: &Heard,
        open: impl Fn(Passage) -> bool,
    ) -> Option<Awaited> {
        let ticket = self.next(site)?;
        let shut = || site.passages(ticket.lane).into_iter().find(|&it| !open(it));
        (self.predecessor(ticket, heard).map(Awaited::Robot))
            .or_else(|| shut().map(Awaited::Passage))
    }

    /// The robots whose progress one of its tickets waits for.
    pub fn predecessors(&self) -> impl Iterator<Item = usize> {
        self.waiting.iter().flat_map(|it| &it.after).map(|it| it.0)
    }

    /// The doors and lifts that must be open, or kept so. It asks for those of its next ticket only once
    /// its turn has come, so no two robots ask for one lift; and only if it `goes_on`.
    pub fn requests(&self, site: &Site, heard: &Heard, goes_on: bool) -> Vec<Passage> {
        let next = (self.next(site)).filter(|it| goes_on && self.predecessor(it, heard).is_none());
        let lanes = self.released().chain(next.map(|it| it.lane));
        let mut requests = Vec::from_iter(lanes.flat_map(|lane| site.passages(lane)));
        if let Some(lift) = site.lift_at(self.place).filter(|_| requests.is_empty()) {
            requests.push(Passage::Lift(lift, site.place(self.place).level));
        }
        requests.sort_unstable();
        requests.dedup();
        requests
    }

    /// What it tells the dispatcher.
    pub fn standing(&self, ability: Ability) -> Standing {
        Standing {
            ledger: self.ledger,
            came_over: self.came_over,
            placing: self.placing,
            recall: self.recall,
            place: self.place,
            reached: self.used.1,
            released: self.last_released(),
            goal: self.goal,
            ability: match (self.lost, ability) {
                // It releases nothing beyond its goal, so it cannot make way.
                (None, Ability::Free) if self.has_arrived() => Ability::Busy,
                (None, _) | (_, Ability::Runaway) => ability,
                _ => Ability::Halted,
            },
            strayed: match self.lost {
                Some(Lost::Strayed(place)) => Some(place),
                _ => None,
            },
        }
    }

    /// What it tells the other robots, once it has used a ticket.
    pub fn progress(&self) -> Option<Progress> {
        let (ledger, (first, last)) = (self.ledger?, self.used);
        (last > 0).then_some(Progress {
            ledger,
            first,
            last,
        })
    }

    fn last_released(&self) -> u64 {
        self.released.back().map_or(self.used.1, |it| it.0)
    }

    fn end(&self, site: &Site) -> PlaceId {
        self.released.back().map_or(self.place, |it| site.to(it.1))
    }

    fn predecessor(&self, ticket: &Ticket, heard: &Heard) -> Option<usize> {
        let has_passed = |&&(robot, number): &&(usize, u64)| {
            (heard.0.get(&robot)).is_some_and(|it| {
                Some(it.ledger) == self.ledger && (it.first..=it.last).contains(&number)
            })
        };
        ticket
            .after
            .iter()
            .find(|it| !has_passed(it))
            .map(|it| it.0)
    }

    /// The next ticket, if the robot itself is ready for it.
    fn next(&self, site: &Site) -> Option<&Ticket> {
        let ticket = self.waiting.front().filter(|_| self.lost.is_none())?;
        let beyond = self.released().skip(1);
        let millimetres: u64 = beyond.map(|it| u64::from(site.millimetres(it))).sum();
        let has_room = self.released.len() <= LANES_AHEAD || millimetres < MILLIMETRES_AHEAD;
        // A report names only a place, so that must tell how far the robot has got.
        let returns = self
            .released()
            .any(|it| site.from(it) == site.to(ticket.lane));
        let is_early_ride = site.is_ride(ticket.lane) && !self.is_at_rest();
        let is_ready = has_room && !returns && !is_early_ride && self.goal != Some(self.end(site));
        is_ready.then_some(ticket)
    }
}
