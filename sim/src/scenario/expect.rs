//! What a scenario expects, and where a run falls short of it.

use regroup_automata::yaml::{Name, Place, Problem, suggest};
use regroup_control::{Fault, Outcome, Step, Team};

use super::Teams;
use super::schema::{ExpectEntry, ViolationEntry};
use crate::{Report, Violation, ViolationKind};

#[derive(Clone, Debug)]
pub(crate) struct Expectation {
    finished: bool,
    outcome: Option<Outcome>,
    /// Each of these must occur, and no other.
    violations: Vec<Expected>,
    /// Exactly the faults that the diagnosers must name, as they are written.
    diagnosed: Option<Vec<String>>,
    in_order: Vec<String>,
    never: Vec<String>,
    /// How often the events that fit each pattern happen, all told.
    times: Vec<(String, u64)>,
    /// How many goals on the site are served, and how many are refused.
    goals: [Option<u64>; 2],
}

#[derive(Clone, Debug)]
struct Expected {
    kind: ViolationKind,
    of: Option<String>,
}

impl Expected {
    fn new(team: &Team, entry: &ViolationEntry, at: &Place) -> Result<Self, Problem> {
        let specs = team.specs().map(|(_, spec)| spec.name());
        match (&entry.of, entry.kind) {
            (Some(name), ViolationKind::Spec) if !specs.clone().any(|spec| spec == &**name) => {
                let hint = suggest(name, specs);
                return Err(at
                    .key("of")
                    .problem(format!("`{name}` is not a spec of this team{hint}")));
            }
            (None, _) | (_, ViolationKind::Spec) => {}
            (Some(name), _) => drop(
                team.robot_named(name)
                    .map_err(|why| at.key("of").problem(why))?,
            ),
        }
        Ok(Self {
            kind: entry.kind,
            of: entry.of.as_ref().map(Name::to_string),
        })
    }

    fn matches(&self, violation: &Violation) -> bool {
        self.kind == violation.kind && self.of.as_ref().is_none_or(|of| violation.of.contains(of))
    }
}

impl Expectation {
    pub(super) fn new(teams: Teams, entry: &ExpectEntry, at: &Place) -> Result<Self, Problem> {
        let event = |name: &Name, at: &Place| teams.event(name, at);
        let fault = |text: &Name, at: &Place| {
            teams.any(|team| super::fault(team, text, at).map(|it| written(team, it)))
        };
        let times = entry.times.iter().map(|(pattern, &times)| {
            let mut events = teams.0.iter().flat_map(|it| it.events().iter());
            match events.any(|(_, name)| fits(pattern, name)) {
                true => Ok((pattern.to_string(), times)),
                false => Err(at.key("times").key(pattern).problem("no event fits this")),
            }
        });
        let diagnosed = entry
            .diagnosed
            .as_ref()
            .map(|list| each(list, &at.key("diagnosed"), fault));
        for (key, count) in [("served", entry.served), ("refused", entry.refused)] {
            if count.is_some() {
                teams.any(|team| super::site::of(team, &at.key(key)).map(drop))?;
            }
        }
        Ok(Self {
            goals: [entry.served, entry.refused],
            finished: entry.finished.unwrap_or(true),
            outcome: entry.outcome,
            violations: each(&entry.violations, &at.key("violations"), |it, at| {
                teams.any(|team| Expected::new(team, it, at))
            })?,
            diagnosed: diagnosed.transpose()?,
            in_order: each(&entry.in_order, &at.key("in_order"), event)?,
            never: each(&entry.never, &at.key("never"), event)?,
            times: times.collect::<Result<_, _>>()?,
        })
    }

    /// Each way in which a run differs from what is expected, in words. It has had these `events`.
    pub(crate) fn unmet<'a>(
        &self,
        report: &Report,
        events: impl Iterator<Item = &'a str> + Clone,
    ) -> Vec<String> {
        let mut unmet = Vec::new();
        for violation in &report.violations {
            if !self
                .violations
                .iter()
                .any(|expected| expected.matches(violation))
            {
                unmet.push(violation.message.clone());
            }
        }
        for expected in &self.violations {
            if !report
                .violations
                .iter()
                .any(|violation| expected.matches(violation))
            {
                let of = expected
                    .of
                    .as_ref()
                    .map(|name| format!(" of {name}"))
                    .unwrap_or_default();
                unmet.push(format!(
                    "the expected `{}` violation{of} did not occur",
                    expected.kind
                ));
            }
        }
        match (self.finished, report.finished) {
            (true, false) => unmet.push("the mission did not finish".to_owned()),
            (false, true) => unmet.push("the mission finished, and was expected not to".to_owned()),
            _ => {}
        }
        if let Some(outcome) = self.outcome.filter(|&outcome| outcome != report.outcome) {
            unmet.push(format!("the outcome is {}, not {outcome}", report.outcome));
        }
        if let Some(expected) = &self.diagnosed {
            let missed = expected
                .iter()
                .filter(|fault| !report.diagnosed.contains(fault));
            unmet.extend(missed.map(|fault| format!("{fault} was not diagnosed")));
            let extra = report
                .diagnosed
                .iter()
                .filter(|fault| !expected.contains(fault));
            unmet.extend(
                extra.map(|fault| format!("{fault} was diagnosed, which was not expected")),
            );
        }
        let counts = report
            .site
            .iter()
            .flat_map(|it| [it.goals_served, it.goals_refused]);
        for ((count, expected), what) in counts.zip(self.goals).zip(["served", "refused"]) {
            if let Some(expected) = expected.filter(|&it| it != count) {
                unmet.push(format!(
                    "the count of goals {what} is {count}, not {expected}"
                ));
            }
        }
        let mut rest = events.clone();
        let mut wanted = self.in_order.iter();
        if let Some(index) = wanted.position(|event| !rest.any(|it| it == event)) {
            let before = self.in_order[..index].last();
            let after = before.map(|it| format!(" after {it}")).unwrap_or_default();
            unmet.push(format!("{} did not happen{after}", self.in_order[index]));
        }
        for event in (self.never.iter()).filter(|&event| events.clone().any(|it| it == event)) {
            unmet.push(format!("{event} happened, and never should"));
        }
        for (pattern, times) in &self.times {
            let count = events.clone().filter(|it| fits(pattern, it)).count() as u64;
            if count != *times {
                unmet.push(format!("the count of {pattern} is {count}, not {times}"));
            }
        }
        unmet
    }
}

/// Whether `name` is `pattern` with some text in place of each `*`.
fn fits(pattern: &str, name: &str) -> bool {
    let Some((start, rest)) = pattern.split_once('*') else {
        return pattern == name;
    };
    let (middle, end) = rest.rsplit_once('*').unwrap_or(("", rest));
    let inner = name.strip_prefix(start).and_then(|it| it.strip_suffix(end));
    let left = inner.and_then(|inner| {
        (middle.split('*')).try_fold(inner, |left, part| Some(left.split_once(part)?.1))
    });
    left.is_some()
}

fn written(team: &Team, fault: Fault) -> String {
    Step::Fault(fault).text(team)
}

fn each<T, U>(
    items: &[T],
    at: &Place,
    resolve: impl Fn(&T, &Place) -> Result<U, Problem>,
) -> Result<Vec<U>, Problem> {
    items
        .iter()
        .enumerate()
        .map(|(index, item)| resolve(item, &at.index(index)))
        .collect()
}
