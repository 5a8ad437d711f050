//! The safety gate. Every enabled set, vote, grant and repeat of a grant needs its leave.
//!
//! It reads the model, the estimate and the verdict in force, and nothing else. Only this file can
//! make [`Permits`] or a [`Permit`], and the outbox builds no set and no grant without one.

use regroup_automata::{Automaton, EventId, EventSet, StateId};

use crate::Robot;
use crate::local::{Estimate, SafetyBank};

/// What is known of the commands beyond the robot's own safety.
#[derive(Clone, Copy, Debug)]
pub(super) enum Verdict<'a> {
    /// Nothing: the robot is held or halted.
    None,
    /// The team keeps no spec that a command of this robot could break.
    LocalSafety,
    /// A supervisor in this state allows what keeps the specs. It also contains the runaways, which
    /// it cannot refuse; they are asked for only if its plan has shown that they keep the specs too.
    Plan {
        supervisor: &'a Automaton,
        state: StateId,
        covers_runaways: bool,
    },
}

/// The commands that may be asked for in every state of `estimate`.
pub(super) fn permits(
    robot: &Robot,
    safety: &SafetyBank,
    estimate: &Estimate,
    verdict: Verdict,
) -> Permits {
    let keeps_specs = |&command: &EventId| match verdict {
        Verdict::None => false,
        Verdict::LocalSafety => true,
        Verdict::Plan {
            supervisor,
            state,
            covers_runaways,
        } => {
            let is_runaway = estimate.faults().runaway.contains(command);
            supervisor.follow(state, command).is_some() && (covers_runaways || !is_runaway)
        }
    };
    let candidates = robot.commands().iter().filter(keeps_specs).collect();
    Permits(safety.safe_among(robot, estimate, &candidates))
}

/// Leave to enable these commands.
#[derive(Clone, Debug)]
pub(super) struct Permits(EventSet);

impl Permits {
    pub(super) fn commands(&self) -> &EventSet {
        &self.0
    }

    pub(super) fn permit(&self, command: EventId) -> Option<Permit> {
        self.0.contains(command).then_some(Permit(command))
    }
}

/// Leave to grant one command, once.
#[derive(Debug)]
pub(super) struct Permit(EventId);

impl Permit {
    pub(super) fn command(&self) -> EventId {
        self.0
    }
}
