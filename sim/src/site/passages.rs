//! A site's doors and lifts. Each opens some time after it is asked for, and stays open while it is.

use std::time::Duration;

use regroup_traffic::{Passage, Site};

/// How long a door takes to open, a lift's too, and how long a lift takes for each level.
const OPENING: Duration = Duration::from_secs(2);
const RISING: Duration = Duration::from_secs(3);

#[derive(Clone, Copy, Debug, Default)]
struct Mechanism {
    /// What it has last been asked for, unless that has lapsed.
    asked: Option<Passage>,
    /// The level at which a lift is, or to which it is going.
    level: usize,
    /// The world's time from which it stands open, and the clock until which it stays so.
    open_from: Duration,
    kept_until: Duration,
}

#[derive(Debug)]
pub(crate) struct Passages {
    /// The doors, and then the lifts.
    mechanisms: Vec<Mechanism>,
    doors: usize,
    /// The world's time.
    time: Duration,
}

impl Passages {
    /// All are shut, and the lifts are at the first level.
    pub(super) fn new(site: &Site) -> Self {
        let (doors, lifts) = (site.layout().doors.len(), site.layout().lifts.len());
        Self {
            mechanisms: vec![Mechanism::default(); doors + lifts],
            doors,
            time: Duration::ZERO,
        }
    }

    /// Goes on to the world's `time`, and shuts those that nobody has asked to be kept beyond `clock`.
    pub(crate) fn step(&mut self, time: Duration, clock: Duration) {
        self.time = time;
        for mechanism in &mut self.mechanisms {
            mechanism.asked.take_if(|_| clock >= mechanism.kept_until);
        }
    }

    /// Takes up a request, unless it is for a lift that is still kept at another level.
    pub(crate) fn ask(&mut self, passage: Passage, kept_until: Duration) {
        let index = self.index(passage);
        let mechanism = &mut self.mechanisms[index];
        if mechanism.asked.is_none() {
            (mechanism.asked, mechanism.open_from) = (Some(passage), self.time + OPENING);
            if let Passage::Lift(_, level) = passage {
                let before = std::mem::replace(&mut mechanism.level, level);
                mechanism.open_from += RISING * before.abs_diff(level) as u32;
            }
        }
        if mechanism.asked == Some(passage) {
            mechanism.kept_until = kept_until;
        }
    }

    pub(crate) fn is_open(&self, passage: Passage) -> bool {
        let mechanism = &self.mechanisms[self.index(passage)];
        mechanism.asked == Some(passage) && self.time >= mechanism.open_from
    }

    /// Those that stand open.
    pub(crate) fn open(&self) -> impl Iterator<Item = Passage> {
        let asked = self.mechanisms.iter().filter_map(|it| it.asked);
        asked.filter(|&it| self.is_open(it))
    }

    /// Whether a door is opening, or a lift is on its way.
    pub(crate) fn is_moving(&self) -> bool {
        self.mechanisms.iter().any(|it| self.time < it.open_from)
    }

    fn index(&self, passage: Passage) -> usize {
        match passage {
            Passage::Door(door) => door,
            Passage::Lift(lift, _) => self.doors + lift,
        }
    }
}
