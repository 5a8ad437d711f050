//! From a witness that starts now to one that starts with the mission.
//!
//! Where events go unseen, a witness starts in one of the states that the coordinator cannot rule
//! out, which need not be the true one. The past is then retold with other unseen events, so that
//! it looks the same to every robot and ends where the witness starts.

use std::collections::{BTreeMap, VecDeque};

use indexmap::{IndexMap, IndexSet};
use regroup_automata::{Budget, EventId, StateId};
use rustc_hash::{FxBuildHasher, FxHashMap};

use crate::{Fault, FaultKind, History, RobotId, SpecId, Step, Team};

/// Something that can happen from one of a situation's states.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Witness {
    /// What it supposes of parts whose state is not known. Each origin is independent of the others.
    pub(super) origins: Vec<Origin>,
    pub(super) future: History,
}

/// The states of some plants and specs. A spec with none is broken.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(super) struct Origin {
    pub robots: Vec<(RobotId, StateId)>,
    pub specs: Vec<(SpecId, Option<StateId>)>,
}

impl Witness {
    /// What one robot can do from `state`.
    pub(super) fn of_robot(robot: RobotId, state: StateId, future: History) -> Self {
        let origin = Origin {
            robots: vec![(robot, state)],
            specs: Vec::new(),
        };
        Self {
            origins: vec![origin],
            future,
        }
    }

    /// That `spec` is broken already.
    pub(super) fn of_broken(spec: SpecId) -> Self {
        let origin = Origin {
            robots: Vec::new(),
            specs: vec![(spec, None)],
        };
        Self {
            origins: vec![origin],
            future: History::default(),
        }
    }

    /// The events from now on. There are none if the harm is already done.
    pub fn future(&self) -> &History {
        &self.future
    }

    /// The whole history, for a plan that was made after `past`. No robot can tell its beginning
    /// from `past`. There is none if a limit is reached, or if the witness starts in a state that a
    /// robot thinks possible and its teammates know not to be.
    pub fn after(&self, team: &Team, past: &History, budget: &Budget) -> Option<History> {
        let mut steps = past.0.clone();
        for origin in &self.origins {
            steps = HistorySearch::new(team, &steps, origin).search(budget)?;
        }
        steps.extend(self.future.0.iter().cloned());
        Some(History(steps))
    }
}

/// How much of the past has been told, and where that has led.
#[derive(Clone, PartialEq, Eq, Hash)]
struct Point {
    told: usize,
    /// Each robot's plant, and its supervisor until it has done what that forbids.
    robots: Vec<(StateId, Option<StateId>)>,
    specs: Vec<Option<StateId>>,
}

/// The search for a past that ends in one origin.
struct HistorySearch<'a> {
    team: &'a Team,
    past: &'a [Step],
    origin: &'a Origin,
    /// The origin's robots, and then those that share with it an event that may go unseen.
    robots: IndexSet<RobotId, FxBuildHasher>,
    /// For each fault, the number of steps after which it is known.
    onsets: FxHashMap<Fault, usize>,
}

impl<'a> HistorySearch<'a> {
    fn new(team: &'a Team, past: &'a [Step], origin: &'a Origin) -> Self {
        let mut onsets = FxHashMap::default();
        for (told, step) in (1..).zip(past) {
            let shown = faults_shown(step).into_iter();
            for fault in shown.flat_map(|fault| fault.with_implied(team)) {
                onsets.entry(fault).or_insert(told);
            }
        }
        let mut search = Self {
            team,
            past,
            origin,
            robots: origin.robots.iter().map(|&(id, _)| id).collect(),
            onsets,
        };
        let specs = origin.specs.iter().map(|&(id, _)| team.spec(id));
        let watched = specs.flat_map(|spec| spec.automaton().alphabet().iter());
        let own = |id| team.robot(id).events().iter();
        let mut pending = Vec::from_iter(watched);
        pending.extend(search.robots.iter().copied().flat_map(own));
        while let Some(event) = pending.pop() {
            if search.unseen(event, past.len()).is_some() {
                let owners = team.owners(event).iter().copied();
                let new = owners.filter(|&id| search.robots.insert(id));
                pending.extend(new.flat_map(own));
            }
        }
        search
    }

    fn has_failed(&self, kind: FaultKind, robot: RobotId, event: EventId, told: usize) -> bool {
        let onset = self.onsets.get(&Fault { kind, robot, event });
        onset.is_some_and(|&onset| onset <= told)
    }

    /// The step in which `event` happens and no robot sees it, if that can be after `told` steps.
    fn unseen(&self, event: EventId, told: usize) -> Option<Step> {
        let sees = |id: &RobotId| !self.team.robot(*id).unobservable().contains(event);
        let missing = Vec::from_iter(self.team.owners(event).iter().copied().filter(sees));
        let is_silent = |&id: &RobotId| self.has_failed(FaultKind::Silent, id, event, told);
        match missing[..] {
            [] => Some(Step::Event(event)),
            _ => (missing.iter().all(is_silent)).then_some(Step::Missed(missing, event)),
        }
    }

    /// Whether no robot would have prevented `event`.
    fn is_let_through(&self, event: EventId, point: &Point) -> bool {
        self.team.owners(event).iter().all(|&id| {
            let has_failed = |kind| self.has_failed(kind, id, event, point.told);
            let state = self
                .robots
                .get_index_of(&id)
                .and_then(|at| point.robots[at].1);
            let supervisor = self.team.robot(id).supervisor().zip(state);
            let allowed = supervisor.is_none_or(|(s, state)| s.follow(state, event).is_some());
            let forced = !self.team.is_command(event) || has_failed(FaultKind::Runaway);
            (allowed || forced) && !has_failed(FaultKind::Stuck)
        })
    }

    /// The point after `step`, if the plants allow it.
    fn after(&self, point: &Point, step: &Step, told: usize) -> Option<Point> {
        let mut next = point.clone();
        next.told = told;
        let Some(event) = step.event() else {
            return Some(next);
        };
        let is_runaway = |id| self.has_failed(FaultKind::Runaway, id, event, point.told);
        let imposed = self.team.is_imposed(event, is_runaway);
        for (id, (plant, supervisor)) in self.robots.iter().zip(&mut next.robots) {
            let robot = self.team.robot(*id);
            if robot.events().contains(event) {
                *plant = self.team.step(*id, *plant, event, imposed)?;
            }
            let missed = step.is_missed_by(self.team, *id);
            let followed = supervisor.and_then(|state| robot.supervisor()?.follow(state, event));
            // An unseen command that happens though it is disabled ends the supervisor too.
            let preventable = robot.commands().contains(event) && !is_runaway(*id);
            if !missed && (preventable || !robot.unobservable().contains(event)) {
                *supervisor = followed;
            }
        }
        for (&(id, _), state) in self.origin.specs.iter().zip(&mut next.specs) {
            *state = state.and_then(|state| self.team.spec(id).automaton().follow(state, event));
        }
        Some(next)
    }

    /// The ways to depart from the past at `point`: an unseen event more, or one fewer.
    fn departures(&self, point: &Point) -> BTreeMap<Option<EventId>, (Point, Vec<Step>)> {
        let mut departures = BTreeMap::new();
        for (&id, &(state, _)) in self.robots.iter().zip(&point.robots) {
            for &(event, _) in self.team.robot(id).plant().transitions(state) {
                if let Some(step) = self.unseen(event, point.told)
                    && self.is_let_through(event, point)
                    && let Some(next) = self.after(point, &step, point.told)
                {
                    departures.insert(Some(event), (next, vec![step]));
                }
            }
        }
        if let Some(step) = self.past.get(point.told)
            && let Some(event) = step.event()
            && self.robots.contains(&self.team.owners(event)[0])
            && self.team.owners(event).iter().all(|id| {
                self.team.robot(*id).unobservable().contains(event)
                    || step.is_missed_by(self.team, *id)
            })
        {
            let mut next = point.clone();
            next.told += 1;
            let faults = faults_shown(step).into_iter().map(Step::Fault);
            departures.insert(None, (next, faults.collect()));
        }
        departures
    }

    fn is_goal(&self, point: &Point) -> bool {
        let mut robots = self.origin.robots.iter().zip(&point.robots);
        let mut specs = self.origin.specs.iter().zip(&point.specs);
        point.told == self.past.len()
            && robots.all(|(wanted, found)| wanted.1 == found.0)
            && specs.all(|(wanted, found)| wanted.1 == *found)
    }

    /// The past that departs least from the true one.
    fn search(&self, budget: &Budget) -> Option<Vec<Step>> {
        let robots = self.robots.iter().map(|&id| self.team.robot(id));
        let robots = robots.map(|r| (r.plant().initial(), r.supervisor().map(|s| s.initial())));
        let specs = self.origin.specs.iter().map(|&(id, _)| self.team.spec(id));
        let start = Point {
            told: 0,
            robots: robots.collect(),
            specs: specs.map(|spec| Some(spec.automaton().initial())).collect(),
        };
        // Each point with the one before it and the steps between. True steps jump the queue.
        let mut reached = IndexMap::<Point, (Option<usize>, Vec<Step>), FxBuildHasher>::default();
        let mut queue = VecDeque::from([(start, (None, Vec::new()))]);
        loop {
            let (point, way) = queue.pop_front()?;
            if reached.contains_key(&point) {
                continue;
            }
            let here = Some(reached.insert_full(point.clone(), way).0);
            budget.charge(reached.len()).ok()?;
            if self.is_goal(&point) {
                let backwards = Vec::from_iter(std::iter::successors(here, |&at| reached[at].0));
                let ways = backwards.into_iter().rev().map(|at| &reached[at].1);
                return Some(ways.flatten().cloned().collect());
            }
            let departures = self.departures(&point).into_values();
            queue.extend(departures.map(|(next, steps)| (next, (here, steps))));
            if let Some(step) = self.past.get(point.told)
                && let Some(next) = self.after(&point, step, point.told + 1)
            {
                queue.push_front((next, (here, vec![step.clone()])));
            }
        }
    }
}

/// The faults that `step` makes known.
fn faults_shown(step: &Step) -> Vec<Fault> {
    match *step {
        Step::Event(_) => Vec::new(),
        Step::Fault(fault) => vec![fault],
        Step::Missed(ref robots, event) => {
            let kind = FaultKind::Silent;
            Vec::from_iter(robots.iter().map(|&robot| Fault { kind, robot, event }))
        }
    }
}
