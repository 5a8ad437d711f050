//! Robots that do, at random, whatever their plants allow, each through a real [`Driver`].
//!
//! One thing is left out: a reading that crosses a grant for the same robot on the wire. No protocol
//! can order those two, and whether the order matters is a property of the model, of which
//! `regroup check` warns. So these robots withdraw their offers before a reading, and wait until the
//! supervisor has taken that in.

use std::time::Duration;

use rand::prelude::*;
use regroup_automata::{EventId, EventSet};
use regroup_control::runtime::wire::{EventKind, Message};
use regroup_control::runtime::{Driver, Timing};
use regroup_control::{Fault, FaultKind, RobotId, Team};

use super::referee::Referee;
use super::truth::Truth;

const SOURCE: &str = "stress";

struct Actor {
    driver: Driver,
    boot: u64,
    /// The number of its last message, and of the last that its supervisor has saved.
    said: u64,
    received: Option<u64>,
    voting: bool,
    /// Whether it does its private commands by leave of the enabled set, without offering them.
    self_acting: bool,
    offers: EventSet,
    /// Withdrawn offers that its supervisor may still act on.
    lingering: EventSet,
    /// How many grants it has carried out.
    executed: usize,
    wants_restart: bool,
}

impl Actor {
    fn say(&mut self, team: &Team, kind: EventKind, event: EventId) {
        self.said += 1;
        self.driver.say(kind, team.event_name(event));
    }

    fn withdraw(&mut self, team: &Team, mut which: impl FnMut(EventId) -> bool) {
        for command in self.offers.clone().iter().filter(|&command| which(command)) {
            self.offers.remove(command);
            self.lingering.insert(command);
            self.say(team, EventKind::Withdrawn, command);
        }
    }

    /// Whether its supervisor has acted on all that it has said.
    fn is_understood(&self) -> bool {
        self.received == Some(self.said) && !self.voting
    }

    fn outstanding(&self) -> impl Iterator<Item = EventId> {
        self.offers.iter().chain(self.lingering.iter())
    }
}

/// A fault to come.
struct Omen {
    fault: Fault,
    reported: bool,
    /// It strikes once the history is this long.
    after: usize,
}

pub(super) struct Robots<'a> {
    team: &'a Team,
    timing: Timing,
    actors: Vec<Actor>,
    omens: Vec<Omen>,
    /// The chance that a robot tries something at a tick.
    pace: f64,
    /// An event that will happen unasked as soon as no grant can cross it.
    intent: Option<EventId>,
}

impl<'a> Robots<'a> {
    pub(super) fn random(team: &'a Team, timing: Timing, rng: &mut impl Rng) -> Self {
        let actors = team.robots().map(|(id, _)| Actor {
            driver: Driver::new(id, SOURCE, 1, timing),
            boot: 1,
            said: 0,
            received: None,
            voting: false,
            self_acting: rng.random_bool(0.3),
            offers: EventSet::new(),
            lingering: EventSet::new(),
            executed: 0,
            wants_restart: false,
        });
        let actors = actors.collect();
        let faults = team.robots().flat_map(|(robot, own)| {
            let kinds = [FaultKind::Runaway, FaultKind::Runaway, FaultKind::Stuck];
            let actuators = own
                .actuators()
                .iter()
                .flat_map(move |event| kinds.map(|k| (k, event)));
            let sensors = own
                .sensors()
                .iter()
                .flat_map(|event| [(FaultKind::Silent, event); 2]);
            actuators
                .chain(sensors)
                .map(move |(kind, event)| Fault { kind, robot, event })
        });
        let count = [0, 1, 1, 1, 1, 2, 2, 3][rng.random_range(0..8)];
        let omens = faults.choose_multiple(rng, count).into_iter().map(|fault| {
            // Only the robot itself can notice a fault that shows in nothing observable.
            let unobservable = team.robot(fault.robot).unobservable().contains(fault.event);
            let hidden = fault.kind == FaultKind::Stuck || unobservable;
            let latest = rng.random_range(1..=team.events().len().max(1));
            Omen {
                fault,
                reported: hidden || rng.random(),
                after: rng.random_range(0..latest),
            }
        });
        Self {
            team,
            timing,
            actors,
            omens: omens.collect(),
            pace: rng.random_range(0.2..0.7),
            intent: None,
        }
    }

    /// Learns how far a supervisor has got, from what it publishes rather than from what arrives.
    pub(super) fn watch(&mut self, message: &Message) {
        match message {
            Message::Enabled(robot, set) => {
                let actor = &mut self.actors[robot.index()];
                let receipt = set
                    .receipts
                    .iter()
                    .find(|receipt| receipt.boot == actor.boot);
                actor.received = receipt.map(|receipt| receipt.seq);
            }
            Message::Votes(robot, votes) => self.actors[robot.index()].voting = votes.yes.is_some(),
            _ => {}
        }
    }

    pub(super) fn deliver(&mut self, now: Duration, message: &Message, referee: &mut Referee) {
        let (Message::Enabled(robot, _) | Message::Grant(robot, _)) = *message else {
            return;
        };
        let actor = &mut self.actors[robot.index()];
        actor.driver.handle(now, message);
        while let Some(command) = actor.driver.next_grant() {
            referee.executed(robot, actor.executed, command);
            actor.executed += 1;
            // A later offer of the same command is made only after this point.
            actor.offers.remove(command);
        }
    }

    pub(super) fn restart_driver(&mut self, robot: RobotId) {
        self.actors[robot.index()].wants_restart = true;
    }

    /// Makes the robots try at every tick, so that a pause is never just their idleness.
    pub(super) fn urge(&mut self) {
        self.pace = 1.0;
    }

    pub(super) fn awaits_faults(&self) -> bool {
        !self.omens.is_empty()
    }

    /// Makes a fault that is still to come strike now, since the team has come to a stop before it.
    /// False if there is none.
    pub(super) fn hurry(&mut self) -> bool {
        let waiting = self.omens.iter_mut().find(|omen| omen.after > 0);
        waiting.map(|omen| omen.after = 0).is_some()
    }

    pub(super) fn have_every_grant(&self, truth: &Truth) -> bool {
        self.team
            .robots()
            .all(|(id, _)| self.has_every_grant(truth, id))
    }

    pub(super) fn are_at_rest(&self, truth: &Truth) -> bool {
        let idle = |actor: &Actor| actor.is_understood() && actor.outstanding().next().is_none();
        self.actors.iter().all(idle) && self.have_every_grant(truth)
    }

    fn has_every_grant(&self, truth: &Truth, robot: RobotId) -> bool {
        self.actors[robot.index()].executed == truth.body(robot).granted.len()
    }

    /// One tick; robots that are not `lively` only wind down. Returns what their drivers send.
    pub(super) fn act(
        &mut self,
        now: Duration,
        lively: bool,
        referee: &mut Referee,
        rng: &mut impl Rng,
    ) -> Vec<Message> {
        for (id, _) in self.team.robots() {
            self.tidy(id, lively, &referee.truth);
        }
        if lively {
            self.strike(referee);
            self.pursue(now, referee, rng);
            for _ in 0..self.actors.len() {
                if rng.random_bool(self.pace) {
                    self.try_something(now, &referee.truth, rng);
                }
            }
        }
        self.actors
            .iter_mut()
            .flat_map(|actor| actor.driver.poll(now))
            .collect()
    }

    fn tidy(&mut self, id: RobotId, lively: bool, truth: &Truth) {
        let caught_up = self.has_every_grant(truth, id);
        let actor = &mut self.actors[id.index()];
        if caught_up && actor.is_understood() {
            actor.lingering = EventSet::new();
            if actor.wants_restart && actor.offers.is_empty() {
                actor.boot += 1;
                actor.driver = Driver::new(id, SOURCE, actor.boot, self.timing);
                (actor.said, actor.received, actor.wants_restart) = (0, None, false);
            }
        }
        if caught_up {
            actor.withdraw(self.team, |command| !lively || !truth.can(id, command));
        }
    }

    fn strike(&mut self, referee: &mut Referee) {
        let truth = &mut referee.truth;
        let due = |omen: &Omen| omen.after <= truth.history.0.len() || truth.is_finished();
        let Some(index) = self.omens.iter().position(due) else {
            return;
        };
        let Omen {
            fault, reported, ..
        } = self.omens[index];
        let actor = &mut self.actors[fault.robot.index()];
        if fault.kind == FaultKind::Stuck && actor.outstanding().any(|c| c == fault.event) {
            return actor.withdraw(self.team, |command| command == fault.event);
        }
        self.omens.remove(index);
        if truth
            .body(fault.robot)
            .faults
            .of(fault.kind)
            .contains(fault.event)
        {
            return;
        }
        truth.fail(fault);
        if reported {
            actor.say(self.team, EventKind::Fault(fault.kind), fault.event);
            truth.feel(fault.robot, fault.kind, fault.event);
            referee.reported(fault, actor.boot, actor.said);
        }
    }

    /// Picks something that a robot can do, and offers it or sets out to do it.
    fn try_something(&mut self, now: Duration, truth: &Truth, rng: &mut impl Rng) {
        let Some((id, robot)) = self.team.robots().choose(rng) else {
            return;
        };
        let row = robot.plant().transitions(truth.body(id).state);
        let Some(&(event, _)) = row.choose(rng).filter(|(event, _)| truth.can(id, *event)) else {
            return;
        };
        let private = !self.team.is_shared(event);
        let actor = &self.actors[id.index()];
        let unasked = private && (actor.self_acting || robot.unobservable().contains(event));
        if !self.team.is_command(event) || self.runs_away(truth, event) && rng.random() || unasked {
            if self.intent.is_none() && self.can_happen(now, truth, event) {
                self.intent = Some(event);
            }
        } else if self.may_offer(truth, id, event) {
            let actor = &mut self.actors[id.index()];
            actor.offers.insert(event);
            actor.say(self.team, EventKind::Ready, event);
        }
    }

    fn may_offer(&self, truth: &Truth, id: RobotId, command: EventId) -> bool {
        let owners = self.team.owners(command);
        let crosses = |event| {
            self.team
                .owners(event)
                .iter()
                .any(|robot| owners.contains(robot))
        };
        let offered = |robot: &RobotId| {
            self.actors[robot.index()]
                .outstanding()
                .any(|c| c == command)
        };
        let stale = |robot: &RobotId| offered(robot) && !self.actors[robot.index()].is_understood();
        let doomed =
            |omen: &Omen| omen.after <= truth.history.0.len() && omen.fault.event == command;
        let completes = owners.iter().all(|robot| *robot == id || offered(robot));
        let would_cross = self.intent.is_some_and(crosses) || completes && owners.iter().any(stale);
        let pointless = offered(&id) || self.omens.iter().any(doomed);
        self.has_every_grant(truth, id) && !would_cross && !pointless
    }

    fn runs_away(&self, truth: &Truth, command: EventId) -> bool {
        matches!(self.team.owners(command), [only] if truth.body(*only).faults.runaway.contains(command))
    }

    /// Whether an event can happen without a grant.
    fn can_happen(&self, now: Duration, truth: &Truth, event: EventId) -> bool {
        let allowed = || {
            self.actors[self.team.owners(event)[0].index()]
                .driver
                .may(now, event)
        };
        truth.is_possible(event)
            && (!self.team.is_command(event) || self.runs_away(truth, event) || allowed())
    }

    /// Lets the intended event happen, once no grant can cross it.
    fn pursue(&mut self, now: Duration, referee: &mut Referee, rng: &mut impl Rng) {
        let truth = &referee.truth;
        let Some(event) = self.intent.filter(|&event| truth.is_possible(event)) else {
            self.intent = None;
            return;
        };
        let owners = self.team.owners(event);
        let mut blocked = false;
        for &id in owners {
            let offered =
                |robot: &RobotId, c| self.actors[robot.index()].outstanding().any(|o| o == c);
            let outstanding = self.actors[id.index()].outstanding();
            let in_play: EventSet = outstanding
                .filter(|&c| self.team.owners(c).iter().all(|r| offered(r, c)))
                .collect();
            if !self.has_every_grant(truth, id) {
                blocked |= !referee.may_overtake(id, self.actors[id.index()].executed, event)
                    || in_play.len() > 1;
            } else {
                blocked |= !in_play.is_empty();
                self.actors[id.index()].withdraw(self.team, |command| in_play.contains(command));
            }
        }
        let settling = owners
            .iter()
            .any(|id| !self.actors[id.index()].is_understood());
        if blocked || self.team.is_command(event) && settling {
            return;
        }
        self.intent = None;
        if !self.can_happen(now, truth, event) {
            return;
        }

        let silent = |id: &&RobotId| truth.body(**id).faults.silent.contains(event);
        let missing: Vec<_> = owners
            .iter()
            .filter(silent)
            .copied()
            .filter(|_| rng.random_bool(0.8))
            .collect();
        for &id in owners {
            let actor = &mut self.actors[id.index()];
            if missing.contains(&id) || self.team.robot(id).unobservable().contains(event) {
                actor.withdraw(self.team, |_| true);
            } else {
                actor.say(self.team, EventKind::Happened, event);
            }
        }
        match self.team.is_command(event) {
            true if self.actors[owners[0].index()].driver.enabled(now).is_none()
                || self.runs_away(truth, event) =>
            {
                referee.ran_away(now, event);
            }
            true => referee.done_unasked(now, event),
            false => referee.truth.happen(now, event, missing),
        }
    }
}
