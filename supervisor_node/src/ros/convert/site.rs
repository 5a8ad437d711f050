//! The messages about a site, which hold the names and the poses of what the protocol has ids for.

use std::collections::BTreeMap;

use r2r::builtin_interfaces::msg::Time;
use r2r::geometry_msgs::msg::{Point, Pose, Quaternion};
use r2r::regroup_msgs::msg;
use regroup_automata::StateId;
use regroup_automata::yaml::suggest;
use regroup_control::RobotId;
use regroup_control::runtime::wire::{AT_PLACE, EnabledSet, Route};
use regroup_traffic::{Closure, LaneId, Passage, PlaceId, Progress, Site};
use serde_json::{Map, Value, json};

use super::{Codec, Word, duration, text, unknown};

/// What the adapter of a door or a lift says.
#[derive(Clone, Debug)]
pub(crate) struct Answer {
    /// A lift's level means nothing unless it is open for some robot.
    pub passage: Passage,
    pub open_for: Vec<RobotId>,
}

impl Answer {
    /// Whether it says that `passage` is open for `robot`; nothing if it is about another door or lift.
    pub(crate) fn says(&self, passage: Passage, robot: RobotId) -> Option<bool> {
        let is_about = match (self.passage, passage) {
            (Passage::Lift(one, _), Passage::Lift(other, _)) => one == other,
            (one, other) => one == other,
        };
        is_about.then(|| self.passage == passage && self.open_for.contains(&robot))
    }
}

impl Codec {
    pub(crate) fn encode_route(
        &self,
        site: &Site,
        set: &EnabledSet,
        route: &Route,
        stamp: Time,
    ) -> msg::Route {
        let before = [&route.at].into_iter().chain(&route.places);
        let places = (before.zip(&route.places))
            .map(|(&from, &to)| waypoint(site, to, site.lane_between(from, to)));
        let count = |it: usize| u32::try_from(it).unwrap_or(u32::MAX);
        let (goal, ending) = (route.errand.unzip(), route.ends_with.unzip());
        self.marked(msg::Route {
            at: waypoint(site, route.at, None),
            places: places.collect(),
            has_poses: site.place(route.at).at.is_some(),
            released: count(route.released),
            held: count(route.held),
            valid_for: duration(set.valid_for),
            goal: (route.goal.map(|it| waypoint(site, it, None))).unwrap_or_default(),
            goal_state: goal.1.map_or("", Word::word).into(),
            goal_number: goal.0.unwrap_or(0),
            ends_with: (ending.1.map(|it| text(self.team.event_name(it)))).unwrap_or_default(),
            trip: ending.0.unwrap_or(0),
            waits_for: (route.waits_for.map(|it| self.robot_name(it))).unwrap_or_default(),
            reason: text(&route.reason),
            mission: set.mission,
            enabled_id: set.id,
            stamp,
            extensions: String::new(),
        })
    }

    pub(crate) fn encode_progress(
        &self,
        robots: impl Iterator<Item = (RobotId, Progress)>,
        stamp: Time,
    ) -> msg::Progress {
        let robots = robots.map(|(robot, it)| msg::RobotProgress {
            robot: self.robot_name(robot),
            ledger: it.ledger,
            first: it.first,
            last: it.last,
        });
        self.marked(msg::Progress {
            origin: msg::Origin {
                team: self.fingerprint,
                stamp,
                ..Default::default()
            },
            robots: robots.collect(),
        })
    }

    /// That of a node with another team file counts for nothing. `regroup/members` tells of such nodes.
    pub(crate) fn decode_progress(
        &self,
        mut message: msg::Progress,
    ) -> Result<Vec<(RobotId, Progress)>, String> {
        self.admit(&mut message)?;
        if message.origin.team != self.fingerprint {
            return Ok(Vec::new());
        }
        let robots = message.robots.iter().filter(|it| it.last > 0).map(|it| {
            let (ledger, first, last) = (it.ledger, it.first, it.last);
            let robot = self.team.robot_named(&it.robot);
            let robot = robot.map_err(|_| unknown(&it.robot, "a robot of the team"))?;
            Ok((
                robot,
                Progress {
                    ledger,
                    first,
                    last,
                },
            ))
        });
        robots.collect()
    }

    pub(crate) fn encode_requests(
        &self,
        site: &Site,
        robot: RobotId,
        passages: &[Passage],
        stamp: Time,
    ) -> msg::PassageRequests {
        self.marked(msg::PassageRequests {
            robot: self.robot_name(robot),
            passages: passages.iter().map(|&it| passage(site, it)).collect(),
            stamp,
            extensions: String::new(),
        })
    }

    /// What adapters would say: one state for each door and lift, from whether it is open for each robot.
    pub(crate) fn encode_answers(
        &self,
        answers: &[(RobotId, Passage, bool)],
        stamp: &Time,
    ) -> Vec<msg::PassageState> {
        let Some(site) = self.team.site() else {
            return Vec::new();
        };
        // Of several answers to one request, the last counts.
        let answers = BTreeMap::from_iter(
            answers
                .iter()
                .map(|&(robot, asked, is_open)| ((asked, robot), is_open)),
        );
        let mut states = BTreeMap::<String, msg::PassageState>::new();
        for ((asked, robot), is_open) in answers {
            let msg::Passage { name, level, .. } = passage(site, asked);
            let state = states.entry(name.clone()).or_default();
            (state.name, state.stamp) = (name, stamp.clone());
            if is_open && (state.open_for.is_empty() || state.level == level) {
                state.level = level;
                state.open_for.push(self.robot_name(robot));
            }
        }
        states.into_values().map(|it| self.marked(it)).collect()
    }

    /// Robots that the team does not have are skipped, since an adapter may outlast a reload.
    pub(crate) fn decode_answer(
        &self,
        site: &Site,
        mut state: msg::PassageState,
    ) -> Result<Answer, String> {
        self.admit(&mut state)?;
        let (layout, name) = (site.layout(), &state.name);
        let doors = || layout.doors.iter().map(|it| &it.name);
        let lifts = || layout.lifts.iter().map(|it| &it.name);
        let level = || match layout.levels.iter().position(|it| *it == state.level) {
            None if state.open_for.is_empty() || layout.levels.is_empty() => Ok(0),
            None => Err(unknown(&state.level, "a level of the site")
                + &suggest(&state.level, &layout.levels)),
            Some(level) => Ok(level),
        };
        let passage = match (
            doors().position(|it| it == name),
            lifts().position(|it| it == name),
        ) {
            (Some(door), _) => Passage::Door(door),
            (_, Some(lift)) => Passage::Lift(lift, level()?),
            _ => {
                let hint = suggest(name, doors().chain(lifts()));
                return Err(unknown(name, "a door or a lift of the site") + &hint);
            }
        };
        let robots = self.team.robots();
        let robots = robots.filter(|(_, robot)| state.open_for.iter().any(|it| it == robot.name()));
        Ok(Answer {
            passage,
            open_for: robots.map(|it| it.0).collect(),
        })
    }

    /// Adds the names of what is `closed` to the extensions of a status, for readers with no team file.
    pub(crate) fn name_closures(&self, status: &mut msg::TeamStatus, closed: &[Closure]) {
        if let Some(site) = self.team.site().filter(|_| !closed.is_empty())
            && let Ok(mut extensions) = serde_json::from_str::<Map<_, _>>(&status.extensions)
        {
            let named =
                |it: &Closure| json!({ "names": it.names(site), "what": it.describe(site) });
            extensions.insert("closures".to_owned(), closed.iter().map(named).collect());
            status.extensions = Value::Object(extensions).to_string();
        }
    }

    /// The states that a call of `locate` names, and the place that it gives as `at: PLACE`.
    pub(crate) fn whereabouts(
        &self,
        robot: RobotId,
        names: &[String],
    ) -> Result<(Vec<StateId>, Option<PlaceId>), String> {
        let plant = self.team.robot(robot).plant();
        let is_place = |it: &String| it.starts_with(AT_PLACE) && plant.state_named(it).is_none();
        let (places, states): (Vec<_>, Vec<_>) = names.iter().cloned().partition(is_place);
        let place = match (&places[..], self.team.site()) {
            ([], _) => None,
            ([place], Some(site)) => Some(site.place_named(&place[AT_PLACE.len()..])?),
            (_, Some(_)) => return Err("a robot stands at one place, and not at several".into()),
            (_, None) => return Err("the team has no site, and so no places".into()),
        };
        Ok((self.states_named(robot, &states)?, place))
    }
}

/// A place, and the way in which `lane` comes to it.
fn waypoint(site: &Site, id: PlaceId, lane: Option<LaneId>) -> msg::Waypoint {
    let (place, course) = (site.place(id), lane.map(|it| site.course(it)));
    let heading = match course.as_deref() {
        Some([.., [x, y], [east, north]]) => (north - y).atan2(east - x),
        _ => 0.0,
    };
    let via = lane.iter().flat_map(|&it| &site.lane(it).via);
    msg::Waypoint {
        place: text(&place.name),
        level: level(site, place.level),
        pose: pose(place.at.unwrap_or_default(), 0.0, heading),
        via: via.map(|&[x, y]| Point { x, y, z: 0.0 }).collect(),
    }
}

fn passage(site: &Site, passage: Passage) -> msg::Passage {
    match passage {
        Passage::Door(door) => msg::Passage {
            name: text(&site.layout().doors[door].name),
            ..Default::default()
        },
        Passage::Lift(lift, at) => msg::Passage {
            name: text(&site.layout().lifts[lift].name),
            is_lift: true,
            level: level(site, at),
        },
    }
}

fn level(site: &Site, level: usize) -> String {
    text(site.layout().levels.get(level).map_or("", String::as_str))
}

pub(crate) fn pose([x, y]: [f64; 2], z: f64, heading: f64) -> Pose {
    let (sine, cosine) = (heading / 2.0).sin_cos();
    Pose {
        position: Point { x, y, z },
        orientation: Quaternion {
            x: 0.0,
            y: 0.0,
            z: sine,
            w: cosine,
        },
    }
}
