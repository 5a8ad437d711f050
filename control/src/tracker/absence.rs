//! Robots that are out of touch: where each may have got to since the end of its log.

use std::collections::{BTreeMap, BTreeSet};

use regroup_automata::graph::{self, Graph};
use regroup_automata::{Automaton, Budget, EventId, EventSet, StateId, distances_to};
use serde::{Deserialize, Serialize};

use super::tail::{Ending, LogTail};
use super::{SEARCH_STATES, Tracker, overapproximate};
use crate::{Faults, Robot, RobotId, RobotSituation, Service, Situation, StateFactor, Team};

type Situations = BTreeMap<RobotId, RobotSituation>;

/// What an operator has said in retiring a robot.
#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub(crate) struct Retirement {
    /// The number of the plan that it called for.
    pub number: u64,
    /// Where the robot is; empty if that was not said.
    pub states: Vec<StateId>,
    pub gone: bool,
    /// Whether the checkpoint takes it in.
    pub applied: bool,
}

/// The commands that a robot may have been given.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Licence<'a> {
    /// Its supervisor and the state of that.
    pub plan: Option<(&'a Automaton, StateId)>,
    /// Whether, off that plan, it may do whatever is locally safe.
    pub off_plan: bool,
}

/// The last that is known of a robot that a plan is to do without.
#[derive(Clone, Debug)]
pub(crate) struct Absentee<'a> {
    pub estimate: Vec<StateId>,
    pub faults: Faults,
    pub licence: Licence<'a>,
    /// Whether its supervisor may be running still, out of the coordinator's hearing.
    pub may_run: bool,
    /// Whether even its supervisor does not know where it is.
    pub lost: bool,
    pub retirement: Option<&'a Retirement>,
}

/// What a robot may do past the end of its log.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub(super) struct Drift {
    /// Where it may be.
    pub states: Vec<StateId>,
    pub events: EventSet,
    /// Those of them that need no leave, and of which its passive subsystems may not learn.
    pub forced: EventSet,
}

/// A plant state, and the supervisor's unless the robot is off its plan.
type Point = (StateId, Option<StateId>);

/// A robot that is left to itself.
struct Walk<'a> {
    team: &'a Team,
    robot: &'a Robot,
    faults: &'a Faults,
    licence: Licence<'a>,
    distance_to_bad: Vec<Option<u32>>,
}

impl<'a> Walk<'a> {
    fn new(team: &'a Team, robot: &'a Robot, faults: &'a Faults, licence: Licence<'a>) -> Self {
        let mut walk = Self {
            team,
            robot,
            faults,
            licence,
            distance_to_bad: Vec::new(),
        };
        let is_bad = |state| robot.plant().is_forbidden(state);
        walk.distance_to_bad = distances_to(robot.plant(), |it| walk.is_forced(it), is_bad);
        walk
    }

    fn is_forced(&self, event: EventId) -> bool {
        let Faults { runaway, stuck, .. } = self.faults;
        !self.robot.commands().contains(event) || runaway.contains(event) && !stuck.contains(event)
    }

    fn is_doomed(&self, state: StateId) -> bool {
        self.distance_to_bad[state.index()].is_some()
    }

    fn start(&self, states: &[StateId]) -> Vec<Point> {
        let place = self.licence.plan.map(|it| it.1);
        states.iter().map(|&state| (state, place)).collect()
    }

    /// What can happen next, if only these `commands` can be granted.
    fn moves(&self, (state, place): Point, commands: &EventSet) -> Vec<(EventId, Point)> {
        let row = self.robot.plant().transitions(state).iter();
        let row = row.filter(|it| !is_breach(self.team, self.robot, it.1));
        let moves = row.filter_map(|&(event, next)| {
            let planned = place.and_then(|it| self.licence.plan?.0.follow(it, event));
            let granted = commands.contains(event)
                && (planned.is_some() || place.is_none() && self.licence.off_plan)
                && !self.faults.stuck.contains(event)
                && !self.is_doomed(next);
            (granted || self.is_forced(event)).then_some((event, (next, planned)))
        });
        moves.collect()
    }

    fn reach(&self, from: Vec<Point>, commands: &EventSet) -> Vec<Point> {
        graph::from_fn(|&point: &Point| self.moves(point, commands)).closure(from)
    }

    fn drift(&self, points: &[Point], commands: &EventSet) -> Drift {
        let moves = points.iter().flat_map(|&it| self.moves(it, commands));
        let events: EventSet = moves.map(|it| it.0).collect();
        let mut states = Vec::from_iter(points.iter().map(|it| it.0));
        states.dedup();
        Drift {
            states,
            forced: events.iter().filter(|&it| self.is_forced(it)).collect(),
            events,
        }
    }
}

/// What a robot in one of `states` may do with no leave at all.
fn unaided(team: &Team, robot: &Robot, faults: &Faults, states: &[StateId]) -> Drift {
    let (walk, none) = (
        Walk::new(team, robot, faults, Licence::default()),
        EventSet::new(),
    );
    walk.drift(&walk.reach(walk.start(states), &none), &none)
}

/// Whether `robot` is an arbiter that has seen its spec broken in `state`. Readings that are only
/// guessed at are not taken to lead there: a plan that keeps the spec has ruled that out.
pub(crate) fn is_breach(team: &Team, robot: &Robot, state: StateId) -> bool {
    let spec = robot.arbitrated().map(|it| team.spec(it).automaton());
    spec.is_some_and(|it| state.index() >= it.state_count())
}

/// Where `events` can take a robot from `states`.
fn widened(team: &Team, id: RobotId, states: &[StateId], events: &EventSet) -> Vec<StateId> {
    let robot = team.robot(id);
    let next = |&state: &StateId| {
        let next = events.iter().filter_map(move |it| robot.after(state, it));
        next.filter(|&it| !is_breach(team, robot, it))
    };
    graph::unlabelled(next).closure(states.iter().copied())
}

/// Those of the `forced` events of `source` that `learner` would have to be told of.
fn relayed(team: &Team, learner: RobotId, source: RobotId, forced: &EventSet) -> EventSet {
    let robot = team.robot(learner);
    let is_relayed = |&event: &EventId| match team.is_command(event) {
        true => robot.is_passive() && learner != source,
        false => team.source_of(learner, event) == Some(source),
    };
    let own = forced.intersection(robot.events());
    own.iter().filter(is_relayed).collect()
}

impl Tracker {
    /// A tracker that does without the `absent` robots, which join `situations`. With it comes a
    /// passive subsystem that must be located first, as a robot that is gone may have changed it.
    pub(crate) fn without(
        &self,
        team: &Team,
        absent: &BTreeMap<RobotId, Absentee>,
        situations: &mut Situations,
    ) -> (Self, Option<RobotId>) {
        let (mut tracker, mut doubted, mut found) = (self.clone(), None, Vec::new());
        for (&id, absentee) in absent {
            let robot = team.robot(id);
            let is_own = |&it: &EventId| team.owners(it).iter().all(|it| absent.contains_key(it));
            let own = robot.commands().iter().filter(is_own).collect();
            let (mut drift, unheld) = match self.away.get(&id) {
                Some(drift) => (
                    unaided(team, robot, &absentee.faults, &drift.states),
                    BTreeSet::new(),
                ),
                None => tracker.guess(team, (id, absentee), &own, situations),
            };
            let mut situation = RobotSituation::new(drift.states.clone(), &absentee.faults, None);
            (situation.service, situation.unheld) = (Service::Absent, unheld);
            let news = absentee.retirement.filter(|it| !it.applied);
            if let Some(Retirement { states, .. }) = news.filter(|it| !it.states.is_empty()) {
                let before = self.away.get(&id).map(|it| &it.states);
                tracker.note_move(team, id, before.unwrap_or(&absentee.estimate), states);
                let future = unaided(team, robot, &absentee.faults, states);
                (drift.events, drift.forced) = (drift.events.union(&future.events), future.forced);
                (drift.states, situation.estimate) = (states.clone(), states.clone());
            }
            if let Some(retirement) = absentee.retirement.filter(|it| it.gone) {
                if retirement.states.is_empty() {
                    situation.estimate = robot.plant().states().collect();
                    let changed = self.changed_unseen(team, (id, &drift), situations);
                    doubted = doubted.or(changed.filter(|_| !retirement.applied));
                }
                (situation.service, drift.forced) = (Service::Gone, EventSet::new());
                if retirement.applied {
                    drift.events = EventSet::new();
                }
            }
            tracker.away.insert(id, drift);
            found.push((id, situation));
        }
        situations.extend(found);
        (tracker, doubted)
    }

    /// Whether it no longer follows the log of `robot`.
    pub(crate) fn is_without(&self, robot: RobotId) -> bool {
        self.away.contains_key(&robot)
    }

    /// An operator has said where a robot is, in a way that its log does not show.
    pub(crate) fn note_located(&mut self, robot: RobotId) {
        self.located.retain(|&it| it != robot);
        self.located.push(robot);
        self.tails.entry(robot).or_default().located = true;
    }

    /// A retired robot is back, at the end of its log, in `states` and with these faults.
    pub(crate) fn bring_back(
        &mut self,
        team: &Team,
        id: RobotId,
        states: &[StateId],
        faults: Faults,
    ) {
        if let Some(drift) = self.away.remove(&id) {
            self.note_move(team, id, &drift.states, states);
            self.moved.insert(id);
            self.tails
                .insert(id, LogTail::starting_at(self.read(id), faults));
            self.note_located(id);
        }
    }

    /// The events that can happen to `robot` untold, since another robot is out of touch.
    pub(super) fn missed_by(&self, team: &Team, robot: RobotId) -> EventSet {
        let all = self.away.iter();
        let missed = all.map(|(&source, drift)| relayed(team, robot, source, &drift.forced));
        missed.fold(EventSet::new(), |all, it| all.union(&it))
    }

    /// Adds to each estimate what may have happened untold.
    pub(super) fn widen(&self, team: &Team, situations: &mut Situations) {
        for (&id, situation) in situations {
            let own = self.away.get(&id).map(|it| &it.forced);
            let events = self
                .missed_by(team, id)
                .union(own.unwrap_or(&EventSet::new()));
            situation.estimate = widened(team, id, &situation.estimate, &events);
        }
    }

    /// A robot that is away and its arbiters are widened each by itself, so some rows of `factor` have
    /// an arbiter past a reading that the robot has yet to get. This drops them, if others are left.
    pub(super) fn keep_in_step(&self, team: &Team, factor: &mut StateFactor) {
        let drifts = factor.robots.iter().filter_map(|it| self.away.get(it));
        let forced = drifts.flat_map(|it| it.forced.iter());
        let readings: EventSet = forced.filter(|&it| !team.is_command(it)).collect();
        let robots = Vec::from_iter(factor.robots.iter().map(|&id| team.robot(id)));
        let is_in_step = |row: &&Vec<StateId>| {
            let next = graph::unlabelled(|states: &Vec<StateId>| {
                Vec::from_iter(readings.iter().filter_map(|reading| {
                    let parts = robots.iter().zip(states);
                    parts
                        .map(|(robot, &it)| robot.plant().follow(it, reading))
                        .collect()
                }))
            });
            let ahead = next.reachable([row[..robots.len()].to_vec()]);
            let mut states = ahead.iter().flat_map(|states| robots.iter().zip(states));
            !states.any(|(robot, &state)| is_breach(team, robot, state))
        };
        let rows = Vec::from_iter(factor.rows.iter().filter(is_in_step).cloned());
        if !readings.is_empty() && !rows.is_empty() {
            factor.rows = rows;
        }
    }

    /// Makes this checkpoint, and the `situation` that it stands for, say what the `away` robots may
    /// yet do. Where a robot that is gone may be matters no more, so it gets a factor of one row.
    pub(super) fn carry_on_without(
        &mut self,
        team: &Team,
        away: &BTreeMap<RobotId, Drift>,
        situation: &mut Situation,
    ) {
        for (&id, last) in away {
            let Some((own, (factor, column))) =
                (situation.robots.get_mut(&id)).zip(column_of(&mut self.factors, id))
            else {
                continue;
            };
            let drift = if own.service == Service::Gone {
                factor.robots.remove(column);
                factor.rows.iter_mut().for_each(|it| _ = it.remove(column));
                factor.rows.sort_unstable();
                factor.rows.dedup();
                own.estimate = last.states[..1].to_vec();
                self.factors.retain(|it| !it.is_blank());
                (self.factors).push(StateFactor::of_robot(id, own.estimate.clone()));
                Drift {
                    states: last.states.clone(),
                    ..Drift::default()
                }
            } else {
                let states = BTreeSet::from_iter(factor.rows.iter().map(|row| row[column]));
                own.estimate = Vec::from_iter(states);
                match own.unheld.is_empty() {
                    true => unaided(team, team.robot(id), &own.faults, &own.estimate),
                    false => last.clone(),
                }
            };
            self.away.insert(id, drift);
        }
        situation.factors.clone_from(&self.factors);
    }

    /// What a robot may have done since its last report, and the commands that it may still do, by
    /// state. No robot that is `present` has a say in its `own` commands.
    fn guess(
        &mut self,
        team: &Team,
        (id, absentee): (RobotId, &Absentee),
        own: &EventSet,
        present: &Situations,
    ) -> (Drift, BTreeSet<(StateId, EventId)>) {
        let robot = team.robot(id);
        let walk = Walk::new(team, robot, &absentee.faults, absentee.licence);
        let mut commands = own.union(&self.granted_since(team, id));
        let mut states = absentee.estimate.clone();
        if absentee.lost {
            let is_sound = |&it: &StateId| {
                !walk.is_doomed(it) && robot.overrun() != Some(it) && !is_breach(team, robot, it)
            };
            states.extend(robot.plant().states().filter(is_sound));
            let tail = self.tails.entry(id).or_default();
            tail.ending.get_or_insert(Ending::Placed);
        }
        let mut points = walk.reach(walk.start(&states), &commands);
        // The logs cannot say what it holds, but the partners that it would have had to ask can.
        if self.is_unsure() {
            let budget = Budget::new(SEARCH_STATES);
            for peer in team.peers(id) {
                let fitting = (present.get(&peer))
                    .map(|it| overapproximate::beside(team, id, (peer, &it.estimate), &budget));
                let fits = |it: &Point| fitting.as_ref().is_some_and(|all| all.contains(&it.0));
                if points.iter().any(fits) {
                    points.retain(fits);
                }
            }
            points = walk.reach(points, own);
            commands.clone_from(own);
        }
        let unheld = points.iter().filter(|_| absentee.may_run).flat_map(|&it| {
            let moves = walk.moves(it, own).into_iter();
            moves.map(move |(event, _)| (it.0, event))
        });
        let unheld = unheld.filter(|it| !walk.is_forced(it.1)).collect();
        (walk.drift(&points, &commands), unheld)
    }

    /// The shared commands of `robot` that a partner has, or may have, logged more often than it.
    fn granted_since(&self, team: &Team, robot: RobotId) -> EventSet {
        let is_ahead = |&command: &EventId| {
            let count = |it: &RobotId| self.tails[it].count(command);
            let mut owners = team.owners(command).iter();
            owners.any(|it| self.tails[it].ending.is_some() || count(it) > count(&robot))
        };
        let commands = team.robot(robot).commands().iter();
        commands.filter(is_ahead).collect()
    }

    /// A passive subsystem that this drift may have taken out of its estimate.
    fn changed_unseen(
        &self,
        team: &Team,
        (source, drift): (RobotId, &Drift),
        present: &Situations,
    ) -> Option<RobotId> {
        let changed = present.iter().find(|&(&id, it)| {
            let events = relayed(team, id, source, &drift.forced);
            !self.tails[&id].located && widened(team, id, &it.estimate, &events) != it.estimate
        });
        changed.map(|it| *it.0)
    }

    /// A robot has been moved by hand. A spec is left as it was if the plant could have made that
    /// move without it.
    fn note_move(&mut self, team: &Team, id: RobotId, from: &[StateId], to: &[StateId]) {
        let robot = team.robot(id);
        let can_do_without = |events: &EventSet| {
            let others = robot.plant().along(|&it| !events.contains(it));
            let reached = others.closure(from.iter().copied());
            to.iter().all(|it| reached.binary_search(it).is_ok())
        };
        let is_related = |&it: &EventId| team.is_shared(it) || !team.watchers(it).is_empty();
        let related: EventSet = robot.events().iter().filter(is_related).collect();
        if !can_do_without(&related) {
            let specs = BTreeSet::from_iter(related.iter().flat_map(|it| team.watchers(it)));
            let is_moved = |it: &&_| !can_do_without(team.spec(**it).automaton().alphabet());
            self.vague.extend(specs.into_iter().filter(is_moved));
            self.moved.insert(id);
        }
    }
}

/// The factor that has `robot`, and its column there.
pub(super) fn column_of(
    factors: &mut [StateFactor],
    robot: RobotId,
) -> Option<(&mut StateFactor, usize)> {
    factors.iter_mut().find_map(|factor| {
        let column = factor.robots.iter().position(|&it| it == robot)?;
        Some((factor, column))
    })
}
