//! Granting commands: private ones at once, and shared ones by a two-phase commit.
//!
//! The first robot of a shared command leads. When all its robots are ready it opens a ballot; the
//! others vote yes and then grant nothing; the leader decides, and its decision is the moment at
//! which the command happens. Three things make that safe on any network:
//!
//! - A vote and a decision are saved before they are sent. An open ballot is not, so a leader that
//!   restarts has called it off.
//! - The leader repeats the last ballot that granted each command. It cannot grant a later one until
//!   every voter has learnt of this one, so that is all a voter needs, however late it asks.
//! - A voter stays ready only for leaders that come no later than its own in the team file. Waits
//!   thus go one way (wait-die), and two ballots cannot hold each other's voters.

use std::time::Duration;

use regroup_automata::{EventId, EventSet};

use super::Supervisor;
use super::listen::Said;
use crate::RobotId;
use crate::runtime::wire::{Ballot, Grant, Message, Votes};

/// The most grants kept for a driver that may have lost them.
const MAX_GRANTS: usize = 16;

/// The least time between two grants that were not asked for, so that a loop of them cannot spin.
const AUTOMATIC_PACE: Duration = Duration::from_millis(10);

/// What can be done about a command.
enum Move {
    Grant,
    Open,
    Vote(Ballot),
}

impl Supervisor {
    /// Makes every move that is possible now.
    pub(super) fn grant(&mut self, now: Duration) {
        self.learn_decision(now);
        loop {
            self.lead(now);
            if self.memory.yes.is_some() || self.open.is_some() {
                self.vote_for_earlier_leader(now);
                return;
            }
            let ready = self.ready(now);
            let moves = ready
                .iter()
                .filter_map(|c| Some((c, self.move_on(now, c)?)));
            let Some((command, next)) = moves.min_by_key(|&(command, _)| self.rank(command)) else {
                return;
            };
            match next {
                Move::Grant => self.carry_out(now, command),
                Move::Vote(ballot) => self.vote(ballot),
                Move::Open => {
                    self.memory.led += 1;
                    self.out.save = true;
                    let number = self.memory.led;
                    self.open = Some((Ballot { command, number }, now));
                }
            }
        }
    }

    /// The commands that are wanted and enabled, whatever vote is open.
    fn ready(&self, now: Duration) -> EventSet {
        if self.memory.offers.is_empty() && self.automatic.is_empty() {
            return EventSet::new();
        }
        let (plant, states) = (self.robot().plant(), self.memory.pilot.estimate().states());
        // Where the plant may be unable to do a command, an offer is the evidence that it can. The
        // last grant may have spoilt that, so the driver first gets the chance to withdraw it.
        let offers_are_current = match self.grant_expected {
            0 => self
                .granted_at
                .is_none_or(|at| now >= at + self.timing.valid_for),
            expected => expected > self.memory.last_grant,
        };
        // Even a sure estimate is wrong after a missed reading that has not been noticed. So a driver
        // that will answer within a heartbeat is always waited for.
        let answers = self.grant_expected > 0 && !self.memory.beating.is_empty();
        let wanted = |&command: &EventId| {
            let surely_possible = || states.iter().all(|&s| plant.step(s, command).is_some());
            let offered = self.memory.offers.contains_key(&command);
            offered && offers_are_current
                || (offered && !answers || self.automatic.contains(command)) && surely_possible()
        };
        self.permitted(now).iter().filter(wanted).collect()
    }

    fn move_on(&self, now: Duration, command: EventId) -> Option<Move> {
        let paced = !self.memory.offers.contains_key(&command) && now < self.next_automatic;
        if self.leader(command) != self.id {
            let ballot = self.fresh_votes(now, self.leader(command))?.open?;
            let unseen = self
                .memory
                .granted
                .get(&command)
                .is_none_or(|&n| n < ballot.number);
            (ballot.command == command && unseen).then_some(Move::Vote(ballot))
        } else if paced {
            None
        } else if self.team.is_shared(command) {
            let ready = |&r: &RobotId| {
                self.fresh_votes(now, r)
                    .is_some_and(|v| v.ready.contains(command))
            };
            let all = self.team.owners(command)[1..].iter().all(ready);
            (all && now >= self.next_ballot).then_some(Move::Open)
        } else {
            Some(Move::Grant)
        }
    }

    /// Lower is better: the distance to a marked state, plus one for each time that the command was
    /// chosen without reaching one. Teammates may not play along, and then other ways get their turn.
    fn rank(&self, command: EventId) -> (u64, &str) {
        let distance = self
            .compass
            .distance(self.robot(), &self.memory.pilot, command);
        let tried = self.memory.tried.get(&command).copied().unwrap_or(0);
        let distance = u64::from(distance.unwrap_or(u32::MAX));
        (distance + tried, self.team.event_name(command))
    }

    /// Decides the ballot that this robot leads, if that can be done.
    fn lead(&mut self, now: Duration) {
        let Some((ballot, since)) = self.open else {
            return;
        };
        let voters = self.team.owners(ballot.command)[1..].iter();
        let votes: Option<Vec<_>> = voters.map(|&robot| self.fresh_votes(now, robot)).collect();
        let voted = |votes: &&Votes| votes.yes == Some(ballot);
        let willing = |votes: &&Votes| voted(votes) || votes.ready.contains(ballot.command);
        let votes =
            votes.filter(|all| all.iter().all(willing) && self.ready(now).contains(ballot.command));
        match votes.map(|votes| votes.iter().all(voted)) {
            Some(true) => {
                self.memory.granted.insert(ballot.command, ballot.number);
                self.carry_out(now, ballot.command);
            }
            Some(false) if now < since + self.timing.valid_for => return,
            // Someone is heard but does not hear. Leave the others a moment for other things.
            Some(false) => self.next_ballot = now + self.timing.heartbeat,
            None => {}
        }
        self.open = None;
    }

    /// A leader gives up its own ballot for one whose leader comes earlier.
    fn vote_for_earlier_leader(&mut self, now: Duration) {
        if self.open.is_none() {
            return;
        }
        let ready = self.ready(now);
        let ballot = ready
            .iter()
            .find_map(|command| match self.move_on(now, command)? {
                Move::Vote(ballot) => Some(ballot),
                Move::Grant | Move::Open => None,
            });
        if let Some(ballot) = ballot {
            self.open = None;
            self.vote(ballot);
        }
    }

    fn vote(&mut self, ballot: Ballot) {
        self.memory.yes = Some(ballot);
        self.voted_at = Some(self.clock);
        self.out.save = true;
    }

    /// Ends this robot's wait, if the leader has decided, and catches up with what the driver said.
    fn learn_decision(&mut self, now: Duration) {
        let Some(ballot) = self.memory.yes else {
            return;
        };
        let leader = self
            .partners
            .get(&self.leader(ballot.command))
            .and_then(|heard| heard.latest());
        let decided = |votes: &&Votes| {
            let current = votes.header.mission == self.memory.identity.mission;
            current && votes.led >= ballot.number && votes.open != Some(ballot)
        };
        let Some(granted) = leader
            .filter(decided)
            .map(|votes| votes.granted.contains(&ballot))
        else {
            return;
        };
        (self.memory.yes, self.voted_at) = (None, None);
        self.out.save = true;
        let mut before = std::mem::take(&mut self.memory.pending);
        let after = before.split_off(if granted {
            self.moment_of(ballot.command, &before)
        } else {
            0
        });
        before.into_iter().for_each(|said| self.act_on(said));
        if granted {
            self.memory.granted.insert(ballot.command, ballot.number);
            self.carry_out(now, ballot.command);
        }
        after.into_iter().for_each(|said| self.act_on(said));
    }

    /// How many of the messages that came during a vote precede the command. The robot acts on the
    /// grant only now, but its teammates may have acted already, and caused some of the readings. So
    /// it is the latest moment that the plan expects, or else the latest that the plant allows. If
    /// there is none, the robot can no longer comply, and will halt.
    fn moment_of(&self, command: EventId, pending: &[Said]) -> usize {
        let fit = |moment: usize| {
            let (before, after) = pending.split_at(moment);
            let before = before.iter().filter_map(Said::event);
            let mut events = before
                .chain([command])
                .chain(after.iter().filter_map(Said::event));
            let mut pilot = self.memory.pilot.clone();
            let expected = events.try_fold(true, |expected, event| {
                let observed = pilot.observe(self.robot(), event)?;
                Some(expected && !observed.unexpected && observed.silent.is_empty())
            });
            (expected, moment)
        };
        let at_events = (0..pending.len()).filter(|&index| pending[index].event().is_some());
        let best = at_events.chain([pending.len()]).map(fit).max();
        best.map_or(0, |(_, moment)| moment)
    }

    /// The command has been decided: it has happened, and the driver is told to do it.
    fn carry_out(&mut self, now: Duration, command: EventId) {
        self.out.save = true;
        if self.memory.offers.remove(&command).is_none() {
            self.next_automatic = now + AUTOMATIC_PACE;
        }
        if self.memory.halted.is_none() {
            self.observe(command, "was granted");
        }
        if self.memory.halted.is_some() {
            return;
        }
        let (plant, states) = (self.robot().plant(), self.memory.pilot.estimate().states());
        if states.iter().any(|&state| plant.is_marked(state)) {
            self.memory.tried.clear();
        }
        *self.memory.tried.entry(command).or_default() += 1;

        self.memory.last_grant += 1;
        self.granted_at = Some(now);
        let grant = Grant {
            command,
            boot: self.memory.identity.node,
            seq: self.memory.last_grant,
        };
        if self.memory.grants.len() == MAX_GRANTS {
            self.memory.grants.pop_front();
        }
        if self.grant_times.len() < MAX_GRANTS {
            self.grant_times.push((grant.seq, now));
        }
        self.memory.grants.push_back(grant);
        self.out.messages.push(Message::Grant(self.id, grant));
    }

    /// Where this robot stands on shared commands; the caller fills in the header.
    pub(super) fn votes(&self, now: Duration) -> Votes {
        let limit = self.memory.yes.map(|ballot| self.leader(ballot.command));
        let open_to = |&command: &EventId| {
            self.team.is_shared(command) && limit.is_none_or(|limit| self.leader(command) <= limit)
        };
        let granted = self.memory.granted.iter();
        Votes {
            header: Default::default(),
            ready: self.ready(now).iter().filter(open_to).collect(),
            yes: self.memory.yes,
            open: self.open.map(|(ballot, _)| ballot),
            led: self.memory.led,
            granted: granted
                .map(|(&command, &number)| Ballot { command, number })
                .collect(),
        }
    }

    fn leader(&self, command: EventId) -> RobotId {
        self.team.owners(command)[0]
    }

    fn fresh_votes(&self, now: Duration, robot: RobotId) -> Option<&Votes> {
        let votes = self.partners.get(&robot)?.fresh(now, self.timing)?;
        (votes.header.mission == self.memory.identity.mission).then_some(votes)
    }
}
