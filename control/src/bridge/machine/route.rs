//! Driving through the released places of a site, and saying which of them the robot has reached.
//!
//! A goal leads only through released places. When those change, a new goal replaces it with no stop.
//! A reported place frees the zones behind it, so every report but a ride's rests on a usable pose.
//! Nothing here is journalled but the goals' ids: a restarted bridge cancels those, and looks again.

use std::sync::Arc;
use std::time::Duration;

use regroup_traffic::{PlaceId, Point, Site};

use super::Bridge;
use super::course::{Course, distance};
use super::goals::{End, RETRY, ServerState};
use crate::bridge::interface::Value;
use crate::bridge::wiring::{GoalForm, Navigation, stamped_pose};
use crate::runtime::Level;
use crate::runtime::wire::EventKind;

/// How many goals in a row may fail with no place reached, before the robot is held.
const ATTEMPTS: u32 = 4;

/// How long it is held then, before one more is sent.
const HOLD_AFTER_FAILURES: Duration = Duration::from_secs(30);

/// The least time between two goals that differ only in the `via` points that have been passed.
const VIA_PERIOD: Duration = Duration::from_millis(500);

/// How long a goal may take to end when nothing more is released, before that is a reason for a hold.
const ORDINARY_STOP: Duration = Duration::from_secs(3);

/// What a bridge knows of its robot's drive.
#[derive(Clone, Debug, Default)]
pub(super) struct Drive {
    /// The latest position, which counts only while its condition holds.
    pub position: Option<Point>,
    sent: Option<Sent>,
    failures: Option<Failures>,
    astray: Option<Astray>,
    /// Until when the end of a goal is no reason for a hold.
    stopping_until: Duration,
}

/// The latest goal.
#[derive(Clone, Debug)]
struct Sent {
    at: Duration,
    places: Vec<PlaceId>,
    /// How many `via` points of its first lane it leaves out.
    vias_passed: usize,
    /// Where it ends, if that is a place and not a `via` point.
    end: Option<PlaceId>,
    goal: Value,
}

/// The goals that have failed since the robot last reached a place.
#[derive(Clone, Debug)]
struct Failures {
    count: u32,
    latest: String,
    retry_at: Duration,
}

/// The robot is too far from the lanes that it holds.
#[derive(Clone, Debug)]
struct Astray {
    /// Where it was first seen so. A reason for a hold must not change with every pose.
    first_seen: Point,
    /// When to look next for a place at which to report it, and the last that was reported.
    search_at: Duration,
    reported: Option<PlaceId>,
}

impl Drive {
    /// Forgets what an operator's word or a new mission has outdated.
    pub(super) fn start_afresh(&mut self) {
        (self.failures, self.astray) = (None, None);
    }
}

#[doc(hidden)]
impl Bridge {
    /// The goal of the latest [`GoalRequest::Drive`](super::GoalRequest::Drive).
    pub fn route_goal(&self) -> Option<&Value> {
        self.drive.sent.as_ref().map(|it| &it.goal)
    }

    /// Whether the robot stands still only because no place is released to it, which is no trouble.
    pub fn only_awaits_release(&self, now: Duration) -> bool {
        let is_ending = self.is_stopping_ordinarily(now) && self.cause_of_stop(now).is_none();
        is_ending || self.has_nowhere_to_drive(now) && self.trouble(now).is_none()
    }
}

impl Bridge {
    /// Whether the robot must stand still for want of a lane to drive. A call or a goal of one of its
    /// commands, such as docking, may move it all the same.
    pub(super) fn has_nowhere_to_drive(&self, now: Duration) -> bool {
        let command = self.first_granted().filter(|_| self.memory.begun);
        self.wiring.navigation.is_some()
            && command.is_none_or(|it| self.wiring.commands[it].output.is_none())
            && (self.released_course(now)).is_none_or(|it| it.places().is_empty())
    }

    pub(super) fn is_stopping_ordinarily(&self, now: Duration) -> bool {
        now < self.drive.stopping_until && self.goals.obstacle(now).is_some()
    }

    /// Why the robot's pose does not let it drive, if that is so.
    pub(super) fn pose_trouble(&self, now: Duration) -> Option<String> {
        let navigation = self.wiring.navigation.as_ref()?;
        let watch = &self.watches[navigation.pose];
        let topic = &self.wiring.inputs[self.wiring.conditions[navigation.pose].input].topic;
        let is_unusable =
            (watch.unusable_since()).is_some_and(|it| now >= it + self.timing.heartbeat);
        if is_unusable || watch.is_stale() || !watch.was_heard() {
            let silence = if watch.was_heard() {
                "it is stale"
            } else {
                "none has come"
            };
            let why = watch.flaw().unwrap_or(silence);
            return Some(format!("its pose cannot be read from {topic}: {why}"));
        }
        let ([x, y], limit) = (
            self.drive.astray.as_ref()?.first_seen,
            navigation.max_deviation,
        );
        Some(format!(
            "it was seen at ({x:.2}, {y:.2}), more than {limit:.2} m from its place and its lanes; \
             bring it back, or locate it"
        ))
    }

    /// Why the robot could not drive what is released, if its navigation is the cause. None of this
    /// depends on what is released, since a hold takes that away.
    pub(super) fn navigation_trouble(&self, now: Duration) -> Option<String> {
        let server = self.wiring.navigation.as_ref()?.server;
        self.server_trouble(server).or_else(|| {
            let failures = self.drive.failures.as_ref();
            let Failures { count, latest, .. } =
                failures.filter(|it| it.count >= ATTEMPTS && now < it.retry_at)?;
            let name = &self.wiring.actions[server].name;
            Some(format!(
                "{count} goals of {name} have failed in a row; the last {latest}"
            ))
        })
    }

    /// Reports where the robot has got to, and the end of a trip.
    pub(super) fn report_progress(&mut self, now: Duration) {
        let Some((navigation, site)) = self.navigation_and_site() else {
            return;
        };
        let position = self.position(&navigation);
        if let Some(at) = position {
            self.check_deviation(now, &navigation, &site, at);
        }
        let course = self.released_course(now);
        let seen = course
            .zip(position)
            .and_then(|(it, at)| it.reached(at, navigation.tolerance));
        // A ride is released once the lift stands open at its far end.
        let ride = self.released(now).and_then(|(from, places)| {
            let is_ride = |&to: &PlaceId| site.place(to).level != site.place(from).level;
            places.first().copied().filter(is_ride)
        });
        if let Some(place) = seen.or(ride).filter(|_| self.drive.astray.is_none()) {
            self.reach(&site, place);
        }
        if let Some(end) = self.goals.take_route_end() {
            self.conclude_route_goal(now, &navigation, &site, end);
        }
        // What follows a trip is to find the robot at rest.
        if !self.goals.has_route_goal()
            && self.goals.obstacle(now).is_none()
            && let Some(reading) = self.driver.take_trip_end(now)
        {
            self.queue(EventKind::Happened, reading, false);
        }
    }

    /// Sends the goal that is due, or cancels the one that leads beyond what is released.
    pub(super) fn follow_route(&mut self, now: Duration) {
        let Some((navigation, _)) = self.navigation_and_site() else {
            return;
        };
        let (from, released) = self.released(now).unzip();
        let released = released.unwrap_or_default();
        let sent = self
            .drive
            .sent
            .as_ref()
            .filter(|_| self.goals.has_route_goal());
        let last = sent.and_then(|it| it.places.last());
        let overreaches = last.is_some_and(|it| !released.contains(it) && Some(*it) != from);
        let course = self
            .released_course(now)
            .filter(|it| !it.places().is_empty());
        let Some(mut course) = course.filter(|_| !overreaches) else {
            if self.goals.cancel_route_goals() {
                self.drive.stopping_until = now + ORDINARY_STOP;
            }
            if self.has_nowhere_to_drive(now) {
                self.goals.interrupt();
            }
            return;
        };
        let Some(at) = self.position(&navigation) else {
            return;
        };
        let is_single = navigation.form == GoalForm::Pose;
        if is_single {
            course.keep_first_lane();
        }
        let (places, vias_passed) = (
            course.places(),
            course.vias_passed(at, navigation.goal_reach()),
        );
        // Nav2 turns back for a pose that it has not seen the robot pass, so those are taken out.
        let is_due = sent.is_none_or(|it| {
            it.places != places || it.vias_passed < vias_passed && now >= it.at + VIA_PERIOD
        });
        let is_ready = matches!(
            self.goals.state(navigation.server),
            ServerState::Active | ServerState::Unmanaged
        );
        let rests = (self.drive.failures.as_ref()).is_some_and(|it| now < it.retry_at);
        if is_due
            && is_ready
            && !rests
            && self.goals.takes_route_goal()
            && self.trouble(now).is_none()
        {
            let poses = course.poses(vias_passed);
            self.drive.sent = Some(Sent {
                at: now,
                end: places
                    .last()
                    .copied()
                    .filter(|_| !is_single || poses.len() == 1),
                goal: goal(&navigation, &poses),
                places,
                vias_passed,
            });
            self.goals.send_route_goal(now, navigation.server);
        }
    }

    fn navigation_and_site(&self) -> Option<(Navigation, Arc<Site>)> {
        Some((
            self.wiring.navigation.clone()?,
            Arc::clone(self.team.site()?),
        ))
    }

    fn position(&self, navigation: &Navigation) -> Option<Point> {
        (self.drive.position).filter(|_| self.watches[navigation.pose].holds())
    }

    /// The last place that has been reported, and those that are released beyond it, if there are any.
    fn released(&self, now: Duration) -> Option<(PlaceId, &[PlaceId])> {
        let (route, places) = (
            self.driver.route()?,
            self.driver.released(now, self.team.site()?),
        );
        let first = places.first()?;
        let passed = route.places.iter().take_while(|&it| it != first);
        Some((*passed.last().unwrap_or(&route.at), places))
    }

    fn released_course(&self, now: Duration) -> Option<Course> {
        let (from, places) = self.released(now)?;
        Course::new(self.team.site()?, from, places)
    }

    fn reach(&mut self, site: &Site, place: PlaceId) {
        self.driver.reach(site.name(place));
        self.drive.failures = None;
    }

    /// Stops a robot that has left the lanes that it holds. If it stays away for a heartbeat and is near
    /// another place, it is reported there, so that its teammates keep clear of it.
    fn check_deviation(&mut self, now: Duration, navigation: &Navigation, site: &Site, at: Point) {
        let Some(route) = self.driver.route() else {
            return;
        };
        let (start, held) = (route.at, &route.places[..route.held]);
        // During a ride it may be at either of the lift's stops, whose positions can differ.
        let level = |place: PlaceId| site.place(place).level;
        let after_ride = held.split_first().filter(|it| level(*it.0) != level(start));
        let courses = [(start, held)]
            .into_iter()
            .chain(after_ride.map(|it| (*it.0, it.1)));
        let courses = courses.filter_map(|(from, places)| Course::new(site, from, places));
        let deviation = courses
            .map(|it| it.deviation(at))
            .fold(f64::INFINITY, f64::min);
        if deviation <= navigation.max_deviation {
            self.drive.astray = None;
            return;
        }
        let search_at = now + self.timing.heartbeat;
        let astray = self.drive.astray.get_or_insert(Astray {
            first_seen: at,
            search_at,
            reported: None,
        });
        if now < astray.search_at {
            return;
        }
        astray.search_at = search_at;
        let floor = level(after_ride.map_or(start, |it| *it.0));
        let gaps = site.places().filter(|&it| level(it) == floor);
        let gaps = gaps.filter_map(|it| Some((it, distance(site.place(it).at?, at))));
        let near = gaps.filter(|it| it.1 <= navigation.max_deviation);
        if let Some((place, _)) = near.min_by(|a, b| a.1.total_cmp(&b.1))
            && astray.reported.replace(place) != Some(place)
        {
            let name = site.name(place);
            self.note(
                Level::Error,
                format!("it is near `{name}`, which was not released"),
            );
            self.driver.reach(name);
        }
    }

    fn conclude_route_goal(
        &mut self,
        now: Duration,
        navigation: &Navigation,
        site: &Site,
        end: End,
    ) {
        let Some(sent) = self.drive.sent.take() else {
            return;
        };
        let latest = match end {
            End::Interrupted => return,
            End::Succeeded => match self.judge_success(now, navigation, site, &sent) {
                Ok(place) => return place.into_iter().for_each(|it| self.reach(site, it)),
                Err(why) => why,
            },
            End::Aborted(why) => format!("was aborted{why}"),
            End::Canceled => "was cancelled by someone else".to_owned(),
            End::Rejected(_) => "was rejected".to_owned(),
            End::Lost(why) => format!("was lost, as {why}"),
        };
        // A goal that this one was to replace may be running still.
        self.goals.cancel_route_goals();
        let count = self
            .drive
            .failures
            .as_ref()
            .map_or(0, |it| it.count)
            .saturating_add(1);
        let target = sent.places.last().map_or("", |&it| site.name(it));
        self.note(Level::Warn, format!("the goal towards `{target}` {latest}"));
        let pause = if count < ATTEMPTS {
            RETRY
        } else {
            HOLD_AFTER_FAILURES
        };
        self.drive.failures = Some(Failures {
            count,
            latest,
            retry_at: now + pause,
        });
    }

    /// The place to report for a goal's success, if there is one; or why that success does not count.
    /// Nav2 also succeeds short of a blocked goal, and at the end of the path of a goal that was replaced.
    fn judge_success(
        &self,
        now: Duration,
        navigation: &Navigation,
        site: &Site,
        sent: &Sent,
    ) -> Result<Option<PlaceId>, String> {
        let (Some(at), Some(course)) = (self.position(navigation), self.released_course(now))
        else {
            return Ok(None);
        };
        let (places, reach) = (course.places(), navigation.goal_reach());
        if sent.places.last().is_none_or(|it| !places.contains(it)) {
            return Ok(None);
        }
        let Some(end) = sent.end else {
            return match course.vias_passed(at, reach) > sent.vias_passed {
                true => Ok(None),
                false => Err("succeeded short of its pose".to_owned()),
            };
        };
        match site
            .place(end)
            .at
            .map_or(f64::INFINITY, |it| distance(it, at))
        {
            gap if gap <= reach => Ok(Some(end)),
            gap => Err(format!("succeeded {gap:.2} m from `{}`", site.name(end))),
        }
    }
}

/// The goal that leads through `poses`, or to the first of them.
fn goal(navigation: &Navigation, poses: &[(Point, f64)]) -> Value {
    let poses = poses.iter();
    let mut poses = poses.map(|&(at, heading)| stamped_pose(at, heading, &navigation.frame));
    match &navigation.form {
        GoalForm::Pose => Value::Message(Vec::from_iter(
            poses.next().map(|it| ("pose".to_owned(), it)),
        )),
        GoalForm::Poses => Value::message([("poses", Value::List(poses.collect()))]),
        GoalForm::NestedPoses(array) => {
            let inner = Value::message([(array.as_str(), Value::List(poses.collect()))]);
            Value::message([("poses", inner)])
        }
    }
}
