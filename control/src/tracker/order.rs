//! What is known about the order of entries in different logs.

use std::collections::BTreeMap;
use std::rc::Rc;

use regroup_automata::EventId;

use super::tail::Tracks;
use crate::{RobotId, Team};

type Clock = Rc<[u32]>;

/// An order on the entries of several logs.
pub(super) enum Order {
    /// For each entry, the moment at which it was written.
    Total(BTreeMap<RobotId, Vec<usize>>),
    /// For each robot, its place in a vector clock, and each entry's clock: how many entries of every
    /// other log are known to come before it.
    Partial(BTreeMap<RobotId, (usize, Vec<Clock>)>),
}

impl Order {
    /// Whether entry `index` of `robot` must wait for entry `next` of `other`.
    pub(super) fn waits(
        &self,
        (robot, index): (RobotId, usize),
        (other, next): (RobotId, usize),
    ) -> bool {
        match self {
            Self::Total(moments) => {
                let pending = moments[&other].get(next);
                pending.is_some_and(|&moment| moment < moments[&robot][index])
            }
            Self::Partial(clocks) => next < clocks[&robot].1[index][clocks[&other].0] as usize,
        }
    }
}

/// One interleaving of the longest beginnings of the logs that agree on their shared events.
pub(super) struct Merge {
    /// For each step, the robots whose next entry it is.
    steps: Vec<Vec<RobotId>>,
    /// How many entries of each log the steps cover.
    cut: BTreeMap<RobotId, usize>,
    /// A robot whose log ends before a shared event that a teammate's goes on with.
    pub awaited: Option<(RobotId, EventId)>,
}

impl Merge {
    pub(super) fn of(team: &Team, tracks: &Tracks) -> Self {
        let mut merge = Self {
            steps: Vec::new(),
            cut: tracks.keys().map(|&robot| (robot, 0)).collect(),
            awaited: None,
        };
        let next =
            |cut: &BTreeMap<RobotId, usize>, robot| tracks[&robot].logged.get(cut[&robot]).copied();
        // Only logs that cannot miss an event can be matched by counting its occurrences.
        let party = |cut: &BTreeMap<RobotId, usize>, robot, entry: Option<EventId>| match entry {
            Some(event) if !tracks[&robot].hidden.contains(event) => {
                let owners = team.owners(event).iter().copied();
                let witness =
                    |r: &RobotId| !tracks[r].hidden.contains(event) && !tracks[r].is_past(cut[r]);
                owners.filter(witness).collect()
            }
            _ => vec![robot],
        };
        let mut pending: Vec<_> = tracks.keys().copied().collect();
        while let Some(robot) = pending.pop() {
            let Some(entry) = next(&merge.cut, robot) else {
                continue;
            };
            let party = party(&merge.cut, robot, entry);
            if party.iter().all(|&r| next(&merge.cut, r) == Some(entry)) {
                party
                    .iter()
                    .for_each(|r| *merge.cut.entry(*r).or_default() += 1);
                pending.extend(&party);
                if party.iter().any(|r| tracks[r].is_past(merge.cut[r])) {
                    pending.extend(tracks.keys());
                }
                merge.steps.push(party);
            }
        }
        merge.awaited = tracks.keys().find_map(|&robot| {
            let event = next(&merge.cut, robot)??;
            let mut party = party(&merge.cut, robot, Some(event)).into_iter();
            Some((party.find(|&r| next(&merge.cut, r).is_none())?, event))
        });
        merge
    }

    pub(super) fn is_empty(&self) -> bool {
        self.steps.is_empty()
    }

    pub(super) fn cut(&self, robot: RobotId) -> usize {
        self.cut[&robot]
    }

    /// This interleaving and no other.
    pub(super) fn total_order(&self) -> Order {
        let mut moments: BTreeMap<_, _> = self.cut.keys().map(|&r| (r, Vec::new())).collect();
        for (moment, party) in self.steps.iter().enumerate() {
            party
                .iter()
                .for_each(|r| moments.entry(*r).or_default().push(moment));
        }
        Order::Total(moments)
    }

    /// What every interleaving has in common: Lamport's happened-before relation.
    pub(super) fn partial_order(&self, tracks: &Tracks) -> Order {
        let start: Clock = vec![0; tracks.len()].into();
        let places = tracks.keys().enumerate();
        let mut clocks: BTreeMap<_, _> = places.map(|(at, &r)| (r, (at, Vec::new()))).collect();
        let mut latest = vec![start; tracks.len()];
        for party in &self.steps {
            let mut during = Rc::clone(&latest[clocks[&party[0]].0]);
            let mut after = Rc::clone(&during);
            if party.len() > 1 {
                let mut joined = during.to_vec();
                for (at, entries) in party.iter().map(|robot| &clocks[robot]) {
                    joined
                        .iter_mut()
                        .zip(&*latest[*at])
                        .for_each(|(a, &b)| *a = b.max(*a));
                    joined[*at] = entries.len() as u32;
                }
                during = joined.as_slice().into();
                party.iter().for_each(|robot| joined[clocks[robot].0] += 1);
                after = joined.into();
            }
            for robot in party {
                let (at, entries) = clocks.entry(*robot).or_default();
                entries.push(Rc::clone(&during));
                latest[*at] = Rc::clone(&after);
            }
        }
        Order::Partial(clocks)
    }
}
