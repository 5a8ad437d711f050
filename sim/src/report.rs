//! The result of a run.

use std::fmt;

use regroup_control::Outcome;
use serde::{Deserialize, Serialize};

use crate::Violation;

/// Why a run ended.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Ending {
    /// The mission reached its goal.
    Finished,
    /// Nothing happened for longer than the scenario's patience.
    Stalled,
    /// The scenario's time limit was reached, or the limit on the history's length.
    Limit,
    /// Some node was never heard, so the mission did not begin.
    NotStarted,
    /// The run was stopped from outside.
    Interrupted,
}

/// How a run went. This is the object that `regroup sim --json` prints, and it displays as the
/// lines that close the story.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Report {
    /// Whether it went as the scenario expects, expected violations included.
    pub passed: bool,
    /// Whether the mission reached its goal.
    pub finished: bool,
    /// The coordinator's last outcome.
    pub outcome: Outcome,
    /// The rules that were broken.
    pub violations: Vec<Violation>,
    /// What truly happened, written as `regroup replan --after` reads it.
    pub history: String,
    /// The faults that the diagnosers named.
    pub diagnosed: Vec<String>,
    /// Why it did not pass, in words.
    pub unmet: Vec<String>,
    /// Why it ended.
    pub ending: Ending,
    /// How long the mission ran, in the world's seconds.
    pub seconds: f64,
    /// The seed that repeats it.
    pub seed: u64,
    /// What the robots have done on the team's site, if it has one.
    #[doc(hidden)]
    #[serde(flatten)]
    pub site: Option<SiteReport>,
}

/// The keys that a report has only for a team with a site.
#[doc(hidden)]
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct SiteReport {
    /// For each lane that was driven: the robot, the place, and when it set off for it and came to it.
    pub moves: Vec<(String, String, f64, f64)>,
    /// How many moves came after the most that are listed.
    pub moves_left_out: u64,
    /// How many goals and trips ended at their places.
    pub goals_served: u64,
    /// How many were refused or given up.
    pub goals_refused: u64,
    /// Those served, for each minute of the mission.
    pub goals_per_minute: f64,
}

impl fmt::Display for Report {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let verdict = if self.passed { "Passed" } else { "FAILED" };
        let ending = match self.ending {
            Ending::Finished => "finished in",
            Ending::Stalled => "came to a stop after",
            Ending::Limit => "was still going at its limit, after",
            Ending::NotStarted => "had not begun after",
            Ending::Interrupted => "was interrupted after",
        };
        let rules = match self.violations.len() {
            0 => "no rule was broken".to_owned(),
            1 => "1 rule was broken".to_owned(),
            many => format!("{many} rules were broken"),
        };
        let as_expected = self.passed && !(self.finished && self.violations.is_empty());
        let note = if as_expected {
            ", as the scenario expects"
        } else {
            ""
        };
        write!(
            f,
            "{verdict}: the mission {ending} {:.1} s and {rules}{note}",
            self.seconds
        )?;
        write!(f, " (outcome {}, seed {}).", self.outcome, self.seed)?;
        if let Some(site) = &self.site {
            let (served, refused) = (site.goals_served, site.goals_refused);
            let rate = site.goals_per_minute;
            write!(
                f,
                "\nGoals: {served} served ({rate:.1} a minute), {refused} refused."
            )?;
        }
        self.unmet
            .iter()
            .try_for_each(|why| write!(f, "\n  - {why}"))
    }
}
