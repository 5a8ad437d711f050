//! Why a run cannot start, or a disturbance cannot be injected.

use regroup_automata::LimitReached;
use regroup_control::runtime::SetupError;

/// Why a team's nodes cannot start.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum StartError {
    /// The supervisors that the team file leaves out could not be synthesised.
    #[error("cannot synthesise the missing supervisors: {0}")]
    Synthesis(LimitReached),
    /// A supervisor refuses to start.
    #[error(transparent)]
    Supervisor(#[from] SetupError),
}

/// Why a disturbance cannot be injected.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum InjectionError {
    /// The runaway of the shared command with this name would never show.
    #[error("`{0}` is shared and cannot happen without a grant, so its runaway must be reported")]
    UnreportedSharedRunaway(String),
    /// A driver is not a process of its own.
    #[error("a driver is part of the simulator; drop its link instead")]
    KillingDriver,
    /// The mission has not begun, or is over.
    #[error("the mission is not running")]
    NotRunning,
    /// It is about a robot or a part of a site, and the team has no such thing.
    #[doc(hidden)]
    #[error("that is not on the team's site")]
    NotOnSite,
}
