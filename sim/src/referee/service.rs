//! Judging a team that does without some of its robots, spares some a hold, or is reloaded.

use std::sync::Arc;
use std::time::Duration;

use regroup_automata::{EventId, StateId};
use regroup_control::runtime::Translation;
use regroup_control::runtime::wire::{Message, Packet, Phase, Stage};
use regroup_control::{Faults, RobotId, Team};

use super::Referee;
use super::violation::{Broken, require};

/// How the coordinator's plans stand to one robot.
#[derive(Clone, Debug, Default, Hash)]
pub(super) struct ServiceAudit {
    /// The plan of its latest order, and whether that is to hold.
    order: (u64, bool),
    /// The plan that does without it, and the faults that it had then reported.
    pub aside: Option<(u64, Faults)>,
    /// If an operator has retired it, the plan of its last order before that.
    pub retired: Option<u64>,
    /// Whether that retirement says that it has been taken away.
    gone: bool,
}

impl Referee {
    /// Whether some plan has done without a robot, and whether some has let a robot of its group run on.
    pub(crate) fn has_seen_plans(&self) -> (bool, bool) {
        (self.plans.has_set_aside, self.plans.has_spared)
    }

    /// Whether an operator has retired a robot, and has not located it since.
    pub(crate) fn is_retired(&self, robot: RobotId) -> bool {
        self.robots[robot.index()].service.retired.is_some()
    }

    /// An operator has moved a robot, or set a passive subsystem, by hand. A spec that is the same
    /// automaton as a passive subsystem goes along.
    pub(crate) fn place(&mut self, robot: RobotId, state: StateId) {
        self.truth.place(robot, state);
        self.robots[robot.index()].moved = true;
    }

    /// An operator has retired a robot that may go on for a while, so plans promise nothing.
    pub(crate) fn excuse_plans(&mut self) {
        self.plans.excused = true;
    }

    /// An operator has asked for a reload, which holds the team.
    pub(crate) fn expect_holds(&mut self) {
        self.untroubled = false;
    }

    /// The team has been reloaded. What has happened so far stands, under the new ids.
    pub(crate) fn reload(&mut self, new: Arc<Team>) {
        let old = Arc::clone(&self.truth.team);
        let (to, mut next) = (
            Translation::new(&old, &new),
            Self::new(Arc::clone(&new), self.timing),
        );
        let mission = self.plans.status.mission;
        next.robots.iter_mut().for_each(|it| it.join(mission));
        for ((was, _), audit) in old.robots().zip(&self.robots) {
            if let Some(id) = to.robot(was) {
                next.robots[id.index()].carry_over(to, audit);
            }
        }
        next.truth.carry_over(to, &self.truth);
        let is_gone = |it: RobotId| {
            let service = &next.robots[it.index()].service;
            service.retired.is_some() && service.gone
        };
        for (id, _) in new
            .specs()
            .filter(|it| Translation::new(&new, &old).spec(it.0).is_none())
        {
            next.truth.begin_spec(id, is_gone);
        }
        self.plans.carry_over();
        (self.truth, self.robots, self.groups) = (next.truth, next.robots, next.groups);
        (self.commit, self.positions, self.untroubled) = (next.commit, next.positions, false);
    }

    /// Judges that the team no longer waits for `robot`, which has long been out of touch.
    pub(crate) fn expect_progress_without(&mut self, now: Duration, robot: RobotId) {
        let verdict = self.judge_progress_without(robot);
        self.blame(now, Some(robot), verdict);
    }

    pub(super) fn retire(&mut self, robot: RobotId, gone: bool) {
        let audit = &mut self.robots[robot.index()];
        (audit.service.retired, audit.service.gone) = (Some(audit.service.order.0), gone);
        audit.excuse_halts();
        // Its partners take nothing from it any more, not even word of what it has failed to do.
        for peer in self.truth.team.peers(robot) {
            let audit = &mut self.robots[peer.index()];
            audit.excuse_halts();
            self.truth.split |= audit.excuse_unheard_halt();
        }
        self.truth.set_retired(robot, true);
    }

    /// Notes which robots the plans among the coordinator's `packets` do without.
    pub(super) fn note_orders(&mut self, packets: &[Arc<Packet>]) {
        let mut installed = Vec::new();
        for packet in packets {
            if let Message::Order(robot, order) = &packet.message {
                let service = &mut self.robots[robot.index()].service;
                service.order = (order.plan, order.stage == Stage::Hold);
                if let Stage::Install { .. } = order.stage {
                    service.aside = None;
                    installed.push((*robot, order.plan));
                }
            }
        }
        for (robot, plan) in installed {
            for other in &self.groups[robot.index()] {
                let audit = &mut self.robots[other.index()];
                let is_news = audit.service.aside.as_ref().is_none_or(|it| it.0 != plan);
                if audit.service.order == (plan, true) && is_news {
                    let mut faults = Faults::default();
                    for &(kind, event, _) in audit.report.iter().flat_map(|it| &it.faults) {
                        faults.of_mut(kind).insert(event);
                    }
                    (audit.service.aside, self.plans.has_set_aside) = (Some((plan, faults)), true);
                }
                self.plans.has_spared |= audit.service.order.0 < plan;
            }
        }
    }

    /// Judges the decision on a shared command, which no plan may have done without a robot of.
    pub(super) fn judge_decision(&self, command: EventId) -> Result<(), Broken> {
        let team = &self.truth.team;
        let owners = team.owners(command).iter();
        let latest = owners
            .clone()
            .map(|it| self.robots[it.index()].plan())
            .max();
        for &robot in owners {
            let aside = self.robots[robot.index()].service.aside.as_ref();
            let (name, who) = (team.event_name(command), team.robot(robot).name());
            require!(
                4,
                aside.is_none_or(|it| Some(it.0) > latest),
                "it was granted `{name}` under a plan that does without `{who}`"
            );
        }
        Ok(())
    }

    /// Judges that a robot which has heard of its retirement is halted.
    pub(super) fn judge_retired(&self, robot: RobotId) -> Result<(), Broken> {
        let audit = &self.robots[robot.index()];
        let ordered = audit.report.as_ref().map(|it| it.ordered);
        let has_heard = audit.service.retired.is_some_and(|it| ordered > Some(it));
        require!(
            12,
            !has_heard || audit.is_halted(),
            "it is not halted, though it is retired"
        );
        Ok(())
    }

    fn judge_progress_without(&self, robot: RobotId) -> Result<(), Broken> {
        let (team, status) = (&self.truth.team, &self.plans.status);
        let name = team.robot(robot).name();
        let goes_on = |&it: &RobotId| {
            let runs = status
                .robots
                .get(it.index())
                .is_some_and(|it| it.phase != Phase::Halted);
            it != robot && !team.robot(it).is_passive() && runs && !self.commit.is_voting(it)
        };
        // One that has not been heard in this mission is waited for until it is retired.
        let is_needed = self.is_retired(robot)
            || self.set(robot).is_some() && self.groups[robot.index()].iter().any(goes_on);
        let waits = self.plans.awaited.lagging == Some(robot);
        require!(7, !waits || !is_needed, "its teammates still wait for it");
        let holds = |it: &RobotId| {
            self.set(*it)
                .is_some_and(|it| it.reason.ends_with(&format!("from {name}")))
        };
        let is_aside = self.robots[robot.index()].service.aside.is_some();
        require!(
            7,
            !is_aside || !team.peers(robot).iter().any(holds),
            "it still holds a passive subsystem, under a plan that does without it"
        );
        Ok(())
    }
}
