//! The diagnoser: watches one robot's deadlines, and names its faults.

use anyhow::Result;
use regroup_control::RobotId;
use regroup_control::runtime::{Diagnoser, DiagnoserMemory, Timing};

use super::health::Row;
use super::host::Part;
use super::link::Link;
use super::records::Journal;
use super::runner::{Inbox, Runner};
use super::setup::random_id;
use super::topic::Topic;

pub(super) struct DiagnoserPart(Runner<Diagnoser>);

impl DiagnoserPart {
    pub(super) fn new(
        link: &mut Link,
        robot: RobotId,
        timing: Timing,
        journal: Journal<DiagnoserMemory>,
    ) -> Result<Self> {
        let (team, (store, start)) = (link.codec().team().clone(), journal.announce());
        link.announce(Topic::Diagnosis(robot))?;
        link.announce(Topic::Faults(robot))?;
        let machine = Diagnoser::new(team, robot, timing, start).with_run_id(random_id());
        Runner::new(machine, store, link, vec![Topic::Report(robot)]).map(Self)
    }
}

impl Part for DiagnoserPart {
    fn inbox(&mut self) -> &mut dyn Inbox {
        &mut self.0
    }

    fn turn(&mut self, link: &mut Link) -> Result<()> {
        self.0.act(link)
    }

    /// It allows nothing, so it has nothing to hold; and it must not lose track of its robot.
    fn set_active(&mut self, _: &Link, _: bool) {}

    fn rows(&mut self, link: &Link) -> Vec<Row> {
        self.0.rows(link)
    }
}
