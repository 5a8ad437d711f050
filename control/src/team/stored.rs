//! A compiled team as JSON, in which it reaches nodes that do not have its file.

use std::collections::BTreeMap;
use std::time::Duration;

use regroup_automata::{Automaton, EventId, EventSet, Events, StateId};
use serde::{Deserialize, Serialize};

use super::site::Premises;
use super::{Robot, RobotId, Spec, SpecId, Team, Travel, WhenStuck};

#[derive(Deserialize)]
#[serde(remote = "Robot")]
struct RobotFields {
    name: String,
    plant: Automaton,
    supervisor: Option<Automaton>,
    commands: EventSet,
    unobservable: EventSet,
    actuators: EventSet,
    sensors: EventSet,
    deadlines: BTreeMap<EventId, Duration>,
    overrun: Option<StateId>,
    arbitrated: Option<SpecId>,
    travel: Option<Travel>,
}

#[derive(Serialize, Deserialize)]
struct StoredRobot(#[serde(deserialize_with = "RobotFields::deserialize")] Robot);

#[derive(Serialize, Deserialize)]
pub(crate) struct StoredTeam {
    name: String,
    when_stuck: WhenStuck,
    events: Vec<String>,
    robots: Vec<StoredRobot>,
    specs: Vec<(String, Automaton)>,
    recurring: Vec<EventSet>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    premises: Option<Premises>,
}

impl StoredTeam {
    pub(crate) fn of(team: &Team) -> Self {
        let specs = team.specs.iter().cloned();
        Self {
            name: team.name.clone(),
            when_stuck: team.when_stuck,
            events: team.events.iter().map(|it| it.1.to_owned()).collect(),
            robots: team.robots.iter().cloned().map(StoredRobot).collect(),
            specs: specs.map(|it| (it.name, it.automaton)).collect(),
            recurring: team.recurring.clone(),
            premises: team.premises.clone(),
        }
    }

    /// The team, unless it names an event, a spec or a place that it does not have.
    pub(crate) fn into_team(self) -> Option<Team> {
        let mut events = Events::default();
        self.events.iter().for_each(|it| _ = events.intern(it));
        let robots = Vec::from_iter(self.robots.into_iter().map(|it| it.0));
        let (mut owners, mut watchers) = (
            vec![Vec::new(); events.len()],
            vec![Vec::new(); events.len()],
        );
        for (id, robot) in (0..).map(RobotId).zip(&robots) {
            for event in robot.events().iter() {
                owners.get_mut(event.index())?.push(id);
            }
        }
        for (id, (_, spec)) in (0..).map(SpecId).zip(&self.specs) {
            for event in spec.alphabet().iter() {
                watchers.get_mut(event.index())?.push(id);
            }
        }
        let mut arbitrated = robots.iter().filter_map(|it| it.arbitrated);
        let is_whole = owners.iter().all(|it| !it.is_empty())
            && arbitrated.all(|it| it.index() < self.specs.len());
        let specs = self.specs.into_iter();
        let team = is_whole.then(|| Team {
            name: self.name,
            when_stuck: self.when_stuck,
            events,
            robots,
            specs: (specs.map(|(name, automaton)| Spec { name, automaton })).collect(),
            recurring: self.recurring,
            premises: self.premises,
            owners,
            watchers,
            sources: Default::default(),
        });
        team.filter(Team::has_valid_travels)
    }
}
