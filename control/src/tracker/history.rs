//! The situation after a history: the same search, with the true order known.

use std::collections::BTreeMap;

use regroup_automata::{Budget, EventId, EventSet, LimitReached, StateId};

use super::order::Order;
use super::search::{self, Ends};
use super::tail::{LogTail, Onset, Tracks};
use crate::{
    Entry, FaultKind, Faults, History, HistoryError, Robot, RobotId, RobotSituation, Service,
    Situation, StateFactor, Step, Team,
};

/// Why there is no situation after a history.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum SituationError {
    /// The plants do not allow the history.
    #[error(transparent)]
    Impossible(#[from] HistoryError),
    /// Too much may have happened unseen.
    #[error(transparent)]
    Limit(#[from] LimitReached),
}

impl Situation {
    /// What the coordinator knows after `history`, with the team file's supervisors in force.
    ///
    /// It knows the order of the history and the faults in it, but not the events that no robot saw.
    /// A missed reading counts as a silent sensor, for the passive subsystems that learn it from that
    /// robot too. Only a runaway can overrun a passive subsystem.
    pub fn after(team: &Team, history: &History, budget: &Budget) -> Result<Self, SituationError> {
        let mut witnesses: Vec<_> = team
            .robots()
            .map(|(_, robot)| Witness::new(robot))
            .collect();
        for (index, step) in history.0.iter().enumerate() {
            tell(team, &mut witnesses, step, index + 1)
                .map_err(|why| HistoryError::new(index, &step.text(team), why))?;
        }
        let ids = || team.robots().map(|(id, _)| id).zip(&witnesses);
        let track = |witness: &Witness| witness.tail.track(witness.robot, Onset::Logged);
        let tracks: Tracks = ids().map(|(id, witness)| (id, track(witness))).collect();
        let order = Order::Total(ids().map(|(id, w)| (id, w.moments.clone())).collect());

        let mut broken = Vec::new();
        let follow = |parts: &[&StateFactor]| search::follow(team, parts, &tracks, &order, budget);
        let mut factor_of = |ends: Ends| {
            let factor = ends.into_factor(&mut broken);
            factor.expect("the history itself fits its logs")
        };
        let mut robots = BTreeMap::new();
        for (id, witness) in ids() {
            let alone = follow(&[&StateFactor::of_robot(
                id,
                [witness.robot.plant().initial()],
            )])?;
            let mut estimate = factor_of(alone).rows.concat();
            // The search lets any command overrun a passive subsystem that is unsure of its state.
            estimate.retain(|&state| witness.imposed_on || witness.robot.overrun() != Some(state));
            let supervisor = witness.robot.supervisor().zip(witness.supervisor);
            let standing = RobotSituation {
                estimate,
                faults: witness.faults.clone(),
                supervisor: supervisor.map(|(automaton, state)| automaton.suffix(state)),
                service: witness.service,
                unheld: Default::default(),
            };
            robots.insert(id, standing);
        }
        let start = StateFactor::of_team(team);
        let partition = search::partition(team, &start, &tracks);
        let mut factors = partition
            .iter()
            .map(|parts| Ok(factor_of(follow(parts)?.within(&robots))))
            .collect::<Result<Vec<_>, LimitReached>>()?;
        factors.retain(|factor| !factor.is_blank());
        broken.sort_unstable();
        Ok(Self {
            robots,
            factors,
            broken,
        })
    }
}

/// Lets the robots concerned live through one step.
fn tell(team: &Team, witnesses: &mut [Witness], step: &Step, moment: usize) -> Result<(), String> {
    let event = match *step {
        Step::Event(event) | Step::Missed(_, event) => event,
        Step::Fault(fault) if fault.is_retirement() => {
            witnesses[fault.robot.index()].service = Service::Absent;
            return Ok(());
        }
        Step::Fault(fault) => {
            for fault in fault.with_implied(team) {
                witnesses[fault.robot.index()].fail(fault.kind, fault.event, moment);
            }
            return Ok(());
        }
    };
    let is_runaway = |id: RobotId| witnesses[id.index()].faults.runaway.contains(event);
    let imposed = team.is_imposed(event, is_runaway);
    for &owner in team.owners(event) {
        let witness = &mut witnesses[owner.index()];
        let (name, plant) = (witness.robot.name(), witness.robot.plant());
        if witness.faults.stuck.contains(event) {
            return Err(format!("it is stuck on `{name}`, so it cannot happen"));
        }
        let is_forced = imposed || witness.faults.runaway.contains(event);
        if witness.service != Service::Active && team.is_command(event) && !is_forced {
            return Err(format!("`{name}` is retired, so it does no command"));
        }
        witness.imposed_on |= imposed;
        let next = team.step(owner, witness.state, event, imposed);
        witness.state = next.ok_or_else(|| {
            let possible = plant.transitions(witness.state).iter();
            let possible: Vec<_> = possible
                .map(|t| format!("`{}`", team.event_name(t.0)))
                .collect();
            let instead = match possible.join(", ") {
                none if none.is_empty() => "nothing can follow".to_owned(),
                some => format!("it can do {some}"),
            };
            let state = plant.state_name(witness.state);
            format!("`{name}` cannot do that in state `{state}`, where {instead}")
        })?;
        if step.is_missed_by(team, owner) {
            witness.fail(FaultKind::Silent, event, moment);
        } else {
            witness.undergo(event, moment);
        }
    }
    Ok(())
}

/// One robot in a history: where it truly is, and the log that its supervisor would have written.
struct Witness<'a> {
    robot: &'a Robot,
    state: StateId,
    faults: Faults,
    service: Service,
    /// Whether one of its commands has happened that no robot could prevent.
    imposed_on: bool,
    /// The state of its nominal supervisor, until it does what that forbids.
    supervisor: Option<StateId>,
    tail: LogTail,
    moments: Vec<usize>,
}

impl<'a> Witness<'a> {
    fn new(robot: &'a Robot) -> Self {
        let mut witness = Self {
            robot,
            state: robot.plant().initial(),
            faults: Faults::default(),
            service: Service::Active,
            imposed_on: false,
            supervisor: robot.supervisor().map(|supervisor| supervisor.initial()),
            tail: LogTail::default(),
            moments: Vec::new(),
        };
        witness.allow(0);
        witness
    }

    fn fail(&mut self, kind: FaultKind, event: EventId, moment: usize) {
        if self.faults.of_mut(kind).insert(event) {
            self.log(Entry::Fault(kind, event), moment);
        }
    }

    fn undergo(&mut self, event: EventId, moment: usize) {
        let next = self.supervisor_after(event);
        let prevented =
            self.robot.commands().contains(event) && !self.faults.runaway.contains(event);
        if !self.robot.unobservable().contains(event) {
            self.log(Entry::Event(event), moment);
        } else if !prevented || next.is_some() || self.supervisor.is_none() {
            return;
        }
        self.supervisor = next;
        self.allow(moment);
    }

    fn supervisor_after(&self, event: EventId) -> Option<StateId> {
        self.robot.supervisor()?.follow(self.supervisor?, event)
    }

    /// Logs the unobservable commands that are enabled: all, once there is no supervisor.
    fn allow(&mut self, moment: usize) {
        let unseen = self
            .robot
            .unobservable()
            .intersection(self.robot.commands());
        let enabled =
            |&c: &EventId| self.supervisor.is_none() || self.supervisor_after(c).is_some();
        let allowed: EventSet = unseen.iter().filter(enabled).collect();
        if !allowed.is_empty() {
            self.log(Entry::Allowed(allowed), moment);
        }
    }

    fn log(&mut self, entry: Entry, moment: usize) {
        self.tail.push(entry);
        self.moments.push(moment);
    }
}
