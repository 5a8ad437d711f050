//! Taking a robot out of service, and back in.

use std::time::Duration;

use regroup_automata::StateId;

use super::{Coordinator, NOT_TAKEN_OVER};
use crate::runtime::{Level, Refusal};
use crate::tracker::Retirement;
use crate::{Entry, RobotId};

impl Coordinator {
    /// An operator takes `robot` out of service, whether or not its nodes run, and vouches that it
    /// does no command from now on. It is in one of `states`, or wherever it may have got to if there
    /// are none. It keeps what it holds, and may still have readings unless it is `gone`.
    ///
    /// A later call replaces this one. A `locate` at its supervisor brings it back.
    pub fn retire(
        &mut self,
        now: Duration,
        robot: RobotId,
        states: &[StateId],
        gone: bool,
    ) -> Result<String, Refusal> {
        self.now = now;
        let name = self.team.robot(robot).name().to_owned();
        if !Entry::Placed(states.to_vec()).fits(self.team.robot(robot)) {
            return Err(Refusal::NoState(name));
        } else if let Some(why) = self.conflict.reason_beyond(robot) {
            return Err(Refusal::Conflict(why.to_owned()));
        } else if self.must_take_over() {
            return Err(Refusal::Conflict(NOT_TAKEN_OVER.to_owned()));
        }
        let group = self.group_of[robot.index()];
        self.begin(group, &format!("an operator has retired `{name}`"));
        let round = &mut self.memory.rounds[group];
        let mut states = states.to_vec();
        states.sort_unstable();
        states.dedup();
        if !states.is_empty() {
            round.tracker.note_located(robot);
        }
        let retirement = Retirement {
            number: round.plan,
            states,
            // A passive subsystem has no body to take away, and a runaway still goes through it.
            gone: gone && !self.team.robot(robot).is_passive(),
            applied: false,
        };
        round.roster.retired.insert(robot, retirement);
        Ok(format!(
            "`{name}` is retired; regroup/status says if the team needs more to go on"
        ))
    }

    pub(super) fn is_retired(&self, robot: RobotId) -> bool {
        self.round(robot).roster.is_retired(robot)
    }

    /// Ends the retirement of a robot whose latest report says that it has since been located.
    pub(super) fn welcome_back(&mut self, robot: RobotId) {
        let Some(report) = self.members[robot.index()].report() else {
            return;
        };
        let group = self.group_of[robot.index()];
        let round = &mut self.memory.rounds[group];
        let returned = report.extensions.footing.map(|it| it.returned);
        if returned.is_some() && round.roster.retired.get(&robot).map(|it| it.number) == returned {
            round.bring_back(&self.team, robot, &report.message);
            let text = format!("`{}` is back in service", self.team.robot(robot).name());
            self.out.note(Level::Info, text.clone());
            self.begin(group, &text);
        }
    }
}
