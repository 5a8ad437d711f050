//! One line of the story of a run.

use std::fmt;

use serde::Serialize;

/// What a line of the story is about.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum LineKind {
    /// The mission begins or ends.
    Mission,
    /// A reading happens.
    Reading,
    /// A command happens.
    Command,
    /// Something in the world that is no event.
    World,
    /// An actuator or a sensor fails, or its failure shows.
    Fault,
    /// A link or a node goes down, or comes back.
    Outage,
    /// A diagnoser names a fault.
    Diagnosis,
    /// Robots are held or halted.
    Hold,
    /// The coordinator has made a plan.
    Plan,
    /// Robots go on.
    Resume,
    /// The referee has seen a rule broken.
    Violation,
    /// An operator steps in.
    Operator,
}

/// One line of the story. It displays with its time and its kind.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Line {
    /// The world's seconds since the mission began.
    pub time: f64,
    /// What it is about.
    pub kind: LineKind,
    /// The robots concerned.
    pub robots: Vec<String>,
    /// The event that happened, if one did.
    pub event: Option<String>,
    /// The words.
    pub text: String,
}

impl fmt::Display for Line {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        // Only the turns of the story are tagged, so that they stand out from its steps.
        let tag = match self.kind {
            LineKind::Mission | LineKind::Reading | LineKind::Command | LineKind::World => "",
            LineKind::Fault => "FAULT",
            LineKind::Outage => "OUTAGE",
            LineKind::Diagnosis => "DIAGNOSIS",
            LineKind::Hold => "HOLD",
            LineKind::Plan => "PLAN",
            LineKind::Resume => "RESUME",
            LineKind::Violation => "VIOLATION",
            LineKind::Operator => "OPERATOR",
        };
        write!(f, "{:6.1} s  {tag:9}  {}", self.time, self.text)?;
        self.event
            .iter()
            .try_for_each(|event| write!(f, " [{event}]"))
    }
}
