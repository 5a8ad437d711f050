//! `route`: the action that drives a robot through its released places, and where its pose comes from.

use regroup_automata::EventId;
use regroup_automata::yaml::{Place, Problem};

use super::conditions::POSITION_AGE;
use super::types::Content;
use super::{DEFAULT_WAIT, Loader};
use crate::bridge::interface::{Lookup, TypeName};
use crate::bridge::schema::{
    CommandEntry, ConditionEntry, NavigationType, PoseEntry, RegionEntry, RouteEntry,
};
use crate::bridge::sensing::{Condition, Source, Test};
use crate::bridge::wiring::{GoalForm, Navigation};
use crate::bridge::{Action, Qos};

/// The default of `tolerance`, which is that of Nav2's goal checker.
const DEFAULT_TOLERANCE: f64 = 0.25;

impl Loader<'_> {
    /// Reads `route`, after the readings and the commands.
    pub(super) fn route(&mut self, entry: &RouteEntry, at: &Place) -> Result<(), Problem> {
        let (team, robot) = (self.team, self.team.robot(self.robot));
        let Some((site, travel)) = team.site().zip(robot.travel()) else {
            let name = robot.name();
            return Err(at.problem(format!(
                "`{name}` has no `start` on a site in the team file"
            )));
        };
        if site.place(travel.start).at.is_none() {
            return Err(at.problem("the site's places have no positions to drive to"));
        }
        let tolerance = entry.tolerance.unwrap_or(DEFAULT_TOLERANCE);
        if !(tolerance > 0.0 && tolerance.is_finite()) {
            let why = "this must be a finite number, more than 0";
            return Err(at.key("tolerance").problem(why));
        }
        let max_deviation = entry.max_deviation.unwrap_or(3.0 * tolerance);
        if !(2.0 * tolerance..f64::INFINITY).contains(&max_deviation) {
            let why =
                format!("this must be finite, and at least twice the tolerance of {tolerance}");
            return Err(at.key("max_deviation").problem(why));
        }
        for (&command, trip) in &travel.trips {
            self.trip(command, trip.arrives)?;
        }

        let is_single = entry.kind.map_or_else(
            || (entry.action.as_ref()).is_some_and(|it| it.ends_with("navigate_to_pose")),
            |it| it == NavigationType::NavigateToPose,
        );
        let (name, type_name) = match is_single {
            true => ("navigate_to_pose", "nav2_msgs/action/NavigateToPose"),
            false => (
                "navigate_through_poses",
                "nav2_msgs/action/NavigateThroughPoses",
            ),
        };
        let name = entry.action.as_deref().unwrap_or(name);
        let frame = entry.frame.as_deref().unwrap_or("map");
        let ends = travel.trips.values();
        let ends = ends.flat_map(|it| it.gives_up.into_iter().chain([it.arrives]));
        self.wiring.navigation = Some(Navigation {
            server: self.server(name, type_name, DEFAULT_WAIT, &at.key("action"))?,
            form: match is_single {
                true => GoalForm::Pose,
                false => self.form_of_poses(type_name),
            },
            pose: self.pose_condition(&entry.pose, frame, &at.key("pose"))?,
            frame: frame.to_owned(),
            tolerance,
            max_deviation,
            readings: ends.collect(),
        });
        Ok(())
    }

    /// Offers a trip that the file does not list, and refuses a second way to drive it or to end it.
    fn trip(&mut self, command: EventId, arrives: EventId) -> Result<(), Problem> {
        let (team, at) = (self.team, self.at.clone());
        let name = team.event_name(command);
        if self.wiring.readings.iter().any(|it| it.event == arrives) {
            let at = at.key("readings").key(team.event_name(arrives));
            return Err(at.problem(format!(
                "`route` reports this at the end of the trip `{name}`; leave it out"
            )));
        }
        let at = at.key("commands").key(name);
        match self.wiring.commands.iter().find(|it| it.event == command) {
            None => self.command(name, &CommandEntry::default(), None, &at),
            Some(listed) if listed.action == Action::Nothing => Ok(()),
            Some(_) => Err(at.problem("`route` drives this trip, so give it only a `when`")),
        }
    }

    /// Releases of Nav2 after Jazzy have put the goal's array of poses into a message of its own.
    fn form_of_poses(&self, type_name: &str) -> GoalForm {
        let inner_array = || {
            let of = TypeName::parse(type_name, "action").ok()?;
            let Lookup::Found(goal) = self.catalog.look_up(&of, "_Goal").ok()? else {
                return None;
            };
            let fields = &goal.field("poses").ok()?.message()?.fields;
            Some(fields.iter().find(|it| it.length.is_some())?.name.clone())
        };
        inner_array().map_or(GoalForm::Poses, GoalForm::NestedPoses)
    }

    /// Adds the condition that the robot's position in `frame` is known, and gives its index.
    fn pose_condition(
        &mut self,
        entry: &PoseEntry,
        frame: &str,
        at: &Place,
    ) -> Result<usize, Problem> {
        if entry.qos == Some(Qos::Latched) {
            let why = "a latched pose may be an old one; use `reliable` or `sensor`";
            return Err(at.key("qos").problem(why));
        }
        if entry.topic.is_some() != entry.kind.is_some() {
            return Err(at.problem("give both a `topic` and its `type`, or neither to use tf"));
        }
        let as_condition = ConditionEntry {
            topic: entry.topic.clone(),
            kind: entry.kind.clone(),
            field: entry.field.clone(),
            qos: entry.qos,
            stale_after: entry.stale_after,
            inside: Some(RegionEntry::default()),
            ..ConditionEntry::default()
        };
        let (subject, input, stale_after) = self.source(&as_condition, Some(frame), at)?;
        let is_headless = matches!(
            subject.source,
            Source::Position {
                frame_path: None,
                ..
            }
        );
        if is_headless || !matches!(subject.content, Content::Position) {
            let why = "this must have a position and a header, as an Odometry or a PoseStamped has";
            return Err(at.key("type").problem(why));
        }
        self.wiring.conditions.push(Condition {
            name: at.to_string(),
            input,
            test: Test::Located(frame.to_owned()),
            hysteresis: 0.0,
            debounce: Default::default(),
            stale_after: stale_after.or(Some(POSITION_AGE)),
            momentary: false,
        });
        Ok(self.wiring.conditions.len() - 1)
    }
}
