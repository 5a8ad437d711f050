//! A history, told step by step.

use std::collections::BTreeMap;

use regroup_automata::{EventId, StateId};
use regroup_control::{FaultKind, History, RobotId, Step, Team, prose};

/// A longer story loses its middle.
const MAX_LINES: usize = 30;

/// One numbered line for each step. With `only`, the history is of that robot's events alone.
pub fn tell(team: &Team, history: &History, only: Option<RobotId>) -> Vec<String> {
    let mut narrator = HistoryNarrator {
        team,
        only,
        states: BTreeMap::new(),
    };
    let steps = history.0.iter().enumerate();
    let mut lines: Vec<_> = steps
        .map(|(index, step)| format!("{:>2}. {}", index + 1, narrator.step(step)))
        .collect();
    if lines.len() > MAX_LINES {
        let middle = MAX_LINES / 3..lines.len() - MAX_LINES / 2;
        let gap = format!("    ({} more steps; --json has them all)", middle.len());
        lines.splice(middle, [gap]);
    }
    lines
}

/// The robot that a history of its own events leads to a bad state.
pub fn harmed(team: &Team, history: &History) -> Option<RobotId> {
    let mut robots = team.robots().map(|(id, robot)| (id, robot.plant()));
    robots.find_map(|(id, plant)| {
        let mut events = history.0.iter().filter_map(Step::event);
        let end = events.try_fold(plant.initial(), |state, event| plant.step(state, event))?;
        plant.is_forbidden(end).then_some(id)
    })
}

struct HistoryNarrator<'a> {
    team: &'a Team,
    only: Option<RobotId>,
    /// The robots that have moved.
    states: BTreeMap<RobotId, StateId>,
}

impl HistoryNarrator<'_> {
    fn step(&mut self, step: &Step) -> String {
        let team = self.team;
        match step {
            Step::Fault(fault) => {
                let (robot, event) = (team.robot(fault.robot).name(), team.event_name(fault.event));
                match fault.kind {
                    FaultKind::Runaway => {
                        format!("{event} runs away: {robot} can no longer prevent it.")
                    }
                    FaultKind::Silent => format!("The sensor for {event} fails on {robot}."),
                    FaultKind::Stuck => format!("{event} gets stuck on {robot}."),
                }
            }
            &Step::Missed(ref robots, event) => {
                let (name, moves) = (team.event_name(event), self.moves(event));
                format!(
                    "{name} happens, unknown to {}{moves}.",
                    self.names(robots.iter().copied())
                )
            }
            &Step::Event(event) => {
                let (name, moves) = (team.event_name(event), self.moves(event));
                let hides = |id| team.robot(id).unobservable().contains(event);
                let unseen = if self.robots(event).all(hides) {
                    " unseen"
                } else {
                    ""
                };
                if !team.is_command(event) {
                    return format!("{name} happens{unseen}{moves}.");
                }
                let verb = if self.robots(event).count() == 1 {
                    "does"
                } else {
                    "do"
                };
                format!(
                    "{} {verb} {name}{unseen}{moves}.",
                    self.names(self.robots(event))
                )
            }
        }
    }

    fn robots(&self, event: EventId) -> impl Iterator<Item = RobotId> {
        let owners = self.team.owners(event).iter().copied();
        owners.filter(|&id| self.only.is_none_or(|only| only == id))
    }

    fn names(&self, robots: impl Iterator<Item = RobotId>) -> String {
        prose::robots(self.team, robots)
    }

    /// Moves the robots that have `event`, and says where to.
    fn moves(&mut self, event: EventId) -> String {
        let mut moves = Vec::new();
        for id in self.robots(event).collect::<Vec<_>>() {
            let robot = self.team.robot(id);
            let plant = robot.plant();
            let state = self.states.entry(id).or_insert(plant.initial());
            if let Some(next) = robot.after(*state, event).filter(|next| next != state) {
                let bad = if plant.is_forbidden(next) {
                    ", which is UNSAFE"
                } else {
                    ""
                };
                moves.push(format!(
                    "{} is now in {}{bad}",
                    robot.name(),
                    plant.state_name(next)
                ));
                *state = next;
            }
        }
        if moves.is_empty() {
            String::new()
        } else {
            format!(": {}", moves.join("; "))
        }
    }
}
