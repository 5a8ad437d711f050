//! One node as a process: a state machine that can die, and a journal that outlives it.

use std::sync::Arc;
use std::time::Duration;

use regroup_automata::EventSet;
use regroup_control::runtime::wire::Message;
use regroup_control::runtime::{
    Coordinator, Diagnoser, Machine, Output, Start, Supervisor, Timing,
};
use regroup_control::{RobotId, Team};

/// Makes a machine, or says why it cannot.
type Launcher<M> = Arc<dyn Fn(Start<<M as Machine>::Memory>) -> Result<M, String> + Send + Sync>;

/// The moment in its next saving turn at which a process dies.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Crash {
    /// Its record is torn, so the turn never was.
    BeforeSaving,
    /// It has decided, and told no one.
    BeforeSending,
}

#[derive(Clone)]
pub(crate) struct Host<M: Machine> {
    /// `None` while it is dead.
    pub machine: Option<M>,
    journal: M::Memory,
    launch: Launcher<M>,
    /// When it last started. Its clock counts from there, as a real node's would.
    born: Duration,
    doom: Option<Crash>,
    /// A deliberate flaw, to show that the referee notices: the journal is never written.
    pub forgetful: bool,
}

impl<M: Machine> Host<M> {
    fn new(node: u64, launch: Launcher<M>) -> Result<Self, String> {
        let machine = launch(Start::Fresh(node))?;
        Ok(Self {
            journal: machine.memory().clone(),
            machine: Some(machine),
            launch,
            born: Duration::ZERO,
            doom: None,
            forgetful: false,
        })
    }
}

pub(super) fn supervisor(
    team: &Arc<Team>,
    robot: RobotId,
    timing: Timing,
) -> Result<Host<Supervisor>, String> {
    let team = Arc::clone(team);
    let launch =
        move |start| Supervisor::new(Arc::clone(&team), robot, timing, EventSet::new(), start);
    Host::new(1, Arc::new(launch))
}

pub(super) fn diagnoser(
    team: &Arc<Team>,
    robot: RobotId,
    timing: Timing,
) -> Result<Host<Diagnoser>, String> {
    let team = Arc::clone(team);
    Host::new(
        2,
        Arc::new(move |start| Ok(Diagnoser::new(Arc::clone(&team), robot, timing, start))),
    )
}

pub(super) fn coordinator(team: &Arc<Team>, timing: Timing) -> Result<Host<Coordinator>, String> {
    let team = Arc::clone(team);
    Host::new(
        3,
        Arc::new(move |start| Ok(Coordinator::new(Arc::clone(&team), timing, start))),
    )
}

/// A host, whatever its machine. Times are the cluster's.
pub(super) trait Process {
    fn handle(&mut self, now: Duration, message: &Message);
    /// Polls and saves. `None` if it is dead, or dies before saving.
    fn turn(&mut self, now: Duration) -> Option<Output>;
    fn wake_at(&self) -> Option<Duration>;
    fn kill(&mut self);
    fn doom(&mut self, crash: Crash);
    /// Starts it from its journal, unless it lives.
    fn restart(&mut self, now: Duration);
}

impl<M: Machine> Process for Host<M> {
    fn handle(&mut self, now: Duration, message: &Message) {
        if let Some(machine) = &mut self.machine {
            machine.handle(now - self.born, message);
        }
    }

    fn turn(&mut self, now: Duration) -> Option<Output> {
        let machine = self.machine.as_mut()?;
        let output = machine.poll(now - self.born);
        let crash = self.doom.filter(|_| output.save);
        if output.save && crash != Some(Crash::BeforeSaving) && !self.forgetful {
            self.journal.clone_from(machine.memory());
        }
        if crash.is_some() {
            self.kill();
        }
        (crash != Some(Crash::BeforeSaving)).then_some(output)
    }

    fn wake_at(&self) -> Option<Duration> {
        Some(self.born + self.machine.as_ref()?.wake_at())
    }

    fn kill(&mut self) {
        (self.machine, self.doom) = (None, None);
    }

    fn doom(&mut self, crash: Crash) {
        self.doom = self.machine.as_ref().map(|_| crash);
    }

    fn restart(&mut self, now: Duration) {
        self.doom = None;
        if self.machine.is_none() {
            // Through the stored form, so that a machine gets back only what a real journal holds.
            let stored = serde_json::to_vec(&self.journal).expect("a memory can be written");
            let memory = serde_json::from_slice(&stored).expect("a memory can be read back");
            self.machine =
                Some((self.launch)(Start::Resume(memory)).expect("it has started before"));
            self.born = now;
        }
    }
}
