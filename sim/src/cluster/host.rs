//! One node as a process: a state machine that can die, and a journal that outlives it.

use std::sync::Arc;
use std::time::Duration;

use regroup_automata::EventSet;
use regroup_control::runtime::wire::{Message, Node, Packet};
use regroup_control::runtime::{
    Coordinator, CoordinatorMemory, Diagnoser, DiagnoserMemory, Edition, Machine, Output, Refusal,
    SetupError, Start, Supervisor, SupervisorMemory, Timing, Translation,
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
    /// Its team, in whose ids `node` is.
    pub edition: Edition,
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
    pub(crate) fn new(edition: &Edition, node: Node, timing: Timing) -> Self {
        Self {
            edition: edition.clone(),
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
        let (team, timing) = (Arc::clone(self.edition.team()), self.timing);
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

    /// Ends the reload that its coordinator has decided on, if there is one and it lives to save it.
    pub(super) fn take_reload(
        &mut self,
        now: Duration,
        run: u64,
    ) -> Option<Result<String, Refusal>> {
        let Some(Program::Coordinator(coordinator)) = &mut self.program else {
            return None;
        };
        let reloaded = match coordinator.take_reload()? {
            Ok(reloaded) => reloaded,
            Err(refusal) => return Some(Err(refusal)),
        };
        let edition = self.edition.next(reloaded.team, run);
        let journal = Journal::Coordinator(Arc::new(reloaded.memory));
        let is_saved = self.begin_edition((now, run), edition, Some(journal));
        is_saved.then_some(Ok(reloaded.message))
    }

    /// A living node hears the coordinator's `edition`.
    pub(super) fn follow(&mut self, now: Duration, run: u64, edition: &Edition) {
        // A reload may have undone the one that it has missed.
        if edition.team().fingerprint() == self.edition.team().fingerprint() {
            self.edition = edition.clone();
        }
        if !self.is_alive() || !edition.succeeds(&self.edition) {
            return;
        }
        let (old, new) = (self.edition.team(), edition.team());
        let journal = match (&self.journal, self.node) {
            (Some(Journal::Supervisor(it)), Node::Supervisor(robot)) => {
                (it.carry_over(old, robot, new)).map(|it| Journal::Supervisor(Arc::new(it)))
            }
            (Some(Journal::Diagnoser(it)), Node::Diagnoser(robot)) => {
                (it.carry_over(old, robot, new)).map(|it| Journal::Diagnoser(Arc::new(it)))
            }
            _ => None,
        };
        self.begin_edition((now, run), edition.clone(), journal);
    }

    /// Replaces its journal and starts from that, as far as it lives to. Says whether it has saved.
    fn begin_edition(
        &mut self,
        (now, run): (Duration, u64),
        edition: Edition,
        journal: Option<Journal>,
    ) -> bool {
        let crash = self.crash;
        let node = super::reload::renamed(
            Translation::new(self.edition.team(), edition.team()),
            self.node,
        );
        self.kill();
        let Some(node) = node.filter(|_| crash != Some(Crash::BeforeSaving)) else {
            return false;
        };
        (self.edition, self.node, self.journal) = (edition, node, journal);
        if crash.is_none() {
            self.start(now, run)
                .expect("a reloaded team has its supervisors");
        }
        true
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

    /// Says whether a turn is called for, which progress that is no news does not.
    pub(crate) fn handle(&mut self, now: Duration, packet: &Packet) -> bool {
        match (self.program(now), &packet.message) {
            (Some((Program::Supervisor(supervisor), _)), Message::Enabled(robot, _)) => {
                let progress = packet.route().and_then(|it| it.progress);
                return progress.is_some_and(|it| supervisor.hear_progress(*robot, it));
            }
            (Some((program, now)), _) => {
                with_machine!(program, machine => machine.handle_packet(now, packet));
            }
            (None, _) => {}
        }
        true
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
