//! One node as a process: a state machine that can die, and a journal that outlives it.

use std::sync::Arc;
use std::time::Duration;

use regroup_automata::EventSet;
use regroup_control::Team;
use regroup_control::runtime::wire::{Node, Packet};
use regroup_control::runtime::{
    Coordinator, CoordinatorMemory, Diagnoser, DiagnoserMemory, Machine, Output, SetupError, Start,
    Supervisor, SupervisorMemory, Timing,
};
use serde::Serialize;
use serde::de::DeserializeOwned;

/// How long a supervisor that has just started listens for the team's other nodes, as on ROS 2.
pub(crate) const DISCOVERY: Duration = Duration::from_secs(2);

/// The moment in its next saving turn at which a process dies.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Crash {
    /// Its record is torn, so the turn never was.
    BeforeSaving,
    /// It has decided, and told no one.
    BeforeSending,
}

#[derive(Clone, Debug)]
pub(crate) enum Program {
    Supervisor(Box<Supervisor>),
    Diagnoser(Box<Diagnoser>),
    Coordinator(Box<Coordinator>),
}

/// The last memory that a node saved.
#[derive(Clone, Debug, Hash)]
pub(crate) enum Journal {
    Supervisor(Arc<SupervisorMemory>),
    Diagnoser(Arc<DiagnoserMemory>),
    Coordinator(Arc<CoordinatorMemory>),
}

/// Evaluates `body` with `machine` bound to the state machine of a [`Program`].
macro_rules! with_machine {
    ($program:expr, $machine:ident => $body:expr) => {
        match $program {
            Program::Supervisor($machine) => $body,
            Program::Diagnoser($machine) => $body,
            Program::Coordinator($machine) => $body,
        }
    };
}

/// A process. The times that it is given are the cluster's.
#[derive(Clone, Debug)]
pub(crate) struct Host {
    team: Arc<Team>,
    node: Node,
    timing: Timing,
    /// `None` while it is dead.
    program: Option<Program>,
    pub journal: Option<Journal>,
    /// When it last started. Its clock counts from there, as a real node's would.
    born: Duration,
    /// How it will die, if it is about to.
    pub crash: Option<Crash>,
    /// A deliberate flaw, to show that the referee notices: only the first record is written.
    pub forgetful: bool,
}

impl Host {
    /// A dead process with no journal.
    pub(crate) fn new(team: &Arc<Team>, node: Node, timing: Timing) -> Self {
        Self {
            team: Arc::clone(team),
            node,
            timing,
            program: None,
            journal: None,
            born: Duration::ZERO,
            crash: None,
            forgetful: false,
        }
    }

    /// Starts it from its journal, unless it lives. No other start may have the same `run` id.
    pub(crate) fn start(&mut self, now: Duration, run: u64) -> Result<(), SetupError> {
        self.crash = None;
        if self.is_alive() {
            return Ok(());
        }
        let (team, timing) = (Arc::clone(&self.team), self.timing);
        let journal = self.journal.as_ref();
        let program = match self.node {
            Node::Supervisor(robot) => {
                let start = start_from(journal, run);
                let supervisor = Supervisor::try_new(team, robot, timing, EventSet::new(), start)?;
                let mut supervisor = supervisor.with_run_id(run);
                supervisor.await_team(true);
                Program::Supervisor(Box::new(supervisor))
            }
            Node::Diagnoser(robot) => {
                let diagnoser = Diagnoser::new(team, robot, timing, start_from(journal, run));
                Program::Diagnoser(Box::new(diagnoser.with_run_id(run)))
            }
            Node::Coordinator | Node::Driver(_) => {
                let coordinator = Coordinator::new(team, timing, start_from(journal, run));
                Program::Coordinator(Box::new(coordinator.with_run_id(run)))
            }
        };
        (self.program, self.born) = (Some(program), now);
        Ok(())
    }

    pub(crate) fn kill(&mut self) {
        (self.program, self.crash) = (None, None);
    }

    pub(crate) fn is_alive(&self) -> bool {
        self.program.is_some()
    }

    /// Its state machine and its own time, while it lives.
    pub(crate) fn program(&mut self, now: Duration) -> Option<(&mut Program, Duration)> {
        Some((self.program.as_mut()?, now - self.born))
    }

    pub(crate) fn handle(&mut self, now: Duration, packet: &Packet) {
        if let Some((program, now)) = self.program(now) {
            with_machine!(program, machine => machine.handle_packet(now, packet));
        }
    }

    /// Polls and saves. `None` if it is dead, or dies before saving.
    pub(crate) fn turn(&mut self, now: Duration) -> Option<Output> {
        let (program, now) = (self.program.as_mut()?, now.checked_sub(self.born)?);
        if let Program::Supervisor(supervisor) = program
            && now >= DISCOVERY
        {
            supervisor.await_team(false);
        }
        let output = with_machine!(program, machine => machine.poll(now));
        let crash = self.crash.filter(|_| output.save);
        let writes = !(self.forgetful && self.journal.is_some());
        if output.save && crash != Some(Crash::BeforeSaving) && writes {
            self.journal = Some(match program {
                Program::Supervisor(it) => Journal::Supervisor(Arc::new(it.memory().clone())),
                Program::Diagnoser(it) => Journal::Diagnoser(Arc::new(it.memory().clone())),
                Program::Coordinator(it) => Journal::Coordinator(Arc::new(it.memory().clone())),
            });
        }
        if crash.is_some() {
            self.kill();
        }
        (crash != Some(Crash::BeforeSaving)).then_some(output)
    }

    pub(crate) fn wake_at(&self) -> Option<Duration> {
        Some(self.born + with_machine!(self.program.as_ref()?, machine => machine.wake_at()))
    }
}

/// Goes through the stored form, so that a machine gets back only what a real journal holds.
fn start_from<M: DeserializeOwned>(journal: Option<&Journal>, run: u64) -> Start<M> {
    fn reread<M: DeserializeOwned>(memory: &impl Serialize) -> Start<M> {
        let stored = serde_json::to_vec(memory).expect("a memory can be written");
        Start::Resume(serde_json::from_slice(&stored).expect("a memory can be read back"))
    }
    match journal {
        Some(Journal::Supervisor(memory)) => reread(memory),
        Some(Journal::Diagnoser(memory)) => reread(memory),
        Some(Journal::Coordinator(memory)) => reread(memory),
        None => Start::Fresh(run),
    }
}
