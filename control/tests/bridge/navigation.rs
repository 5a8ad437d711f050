//! A robot on a site, with a navigation server that drives it as Nav2 would.

use std::collections::{BTreeSet, VecDeque};

use regroup_control::bridge::Sample;
use regroup_control::bridge::node::{Fields, GoalId, GoalNews, GoalRequest, ServerState, Value};
use regroup_traffic::Point;

use crate::rig::{Rig, TICK};

/// In metres a second.
const SPEED: f64 = 2.0;

/// The keys that every such robot has in its bridge file.
pub const ODOMETRY: &str = "pose: {topic: odom, type: Odometry, stale_after: 0.5}";

pub struct Navigation {
    pub rig: Rig,
    pub at: Point,
    /// What the odometry says of the true position, if anything.
    pub odometry: fn(Point) -> Option<Point>,
    /// Whether the robot moves along its goal, and how each new goal ends at once, if it does.
    pub moves: bool,
    pub ends_at_once: Option<GoalNews>,
    pub state: ServerState,
    /// Every goal that was sent, with its end once it has one.
    pub goals: Vec<(GoalId, Value, Option<GoalNews>)>,
    /// Each position at which the robot has come to a stop.
    pub stops: Vec<Point>,
    ahead: VecDeque<Point>,
    asked: BTreeSet<GoalId>,
    is_moving: bool,
}

impl Navigation {
    /// The robot stands at the origin, and its team is complete.
    pub fn new(site: &str, robot: &str, entry: &str) -> Self {
        let mut rig = Rig::on_site(site, robot, entry);
        rig.connect();
        Self {
            rig,
            at: [0.0, 0.0],
            odometry: Some,
            moves: true,
            ends_at_once: None,
            state: ServerState::Active,
            goals: Vec::new(),
            stops: Vec::new(),
            ahead: VecDeque::new(),
            asked: BTreeSet::new(),
            is_moving: false,
        }
    }

    pub fn go_to(&mut self, place: &str) {
        let place = self.rig.team.site().unwrap().place_named(place).unwrap();
        let supervisor = self.rig.supervisor.as_mut().unwrap();
        supervisor.try_go_to(Some(place)).unwrap();
    }

    /// The last place that the supervisor knows the robot to have reached.
    pub fn place(&self) -> &str {
        let site = self.rig.team.site().unwrap();
        self.rig.route.as_ref().map_or("", |it| site.name(it.at))
    }

    /// Why the supervisor lets it wait.
    pub fn reason(&self) -> &str {
        self.rig.route.as_ref().map_or("", |it| &it.reason)
    }

    pub fn is_locked(&self) -> bool {
        *self.rig.locks.last().unwrap()
    }

    pub fn running(&self) -> usize {
        self.goals.iter().filter(|it| it.2.is_none()).count()
    }

    /// The positions in each goal.
    pub fn paths(&self) -> Vec<Vec<Point>> {
        self.goals.iter().map(|it| path(&it.1)).collect()
    }

    pub fn end(&mut self, news: GoalNews) {
        let running = self.goals.iter_mut().filter(|it| it.2.is_none());
        running.for_each(|it| it.2 = Some(news.clone()));
        self.ahead.clear();
    }

    pub fn restart(&mut self) {
        self.asked.clear();
        self.rig.restart();
    }

    #[track_caller]
    pub fn until(&mut self, condition: impl Fn(&Self) -> bool) {
        for _ in 0..6000 {
            self.tick();
            if condition(self) {
                return;
            }
        }
        let (at, place, reason) = (self.at, self.place(), self.reason());
        panic!("at {at:?} after `{place}`: {reason}\n{:#?}", self.rig.log);
    }

    pub fn run(&mut self, seconds: f64) {
        (0..(seconds * 100.0) as u32).for_each(|_| self.tick());
    }

    fn tick(&mut self) {
        if let Some(at) = (self.odometry)(self.at).filter(|_| self.rig.bridge.is_some()) {
            let frame = "map".to_owned();
            self.rig.hear("odom", Sample::Position { at, frame });
        }
        self.rig.run(TICK.as_secs_f64());
        if self.rig.bridge.is_some() {
            self.serve();
        }
        self.drive();
    }

    fn drive(&mut self) {
        let next = self.ahead.front().copied();
        let next = next.filter(|_| self.moves && !self.is_locked());
        if std::mem::replace(&mut self.is_moving, next.is_some()) && next.is_none() {
            self.stops.push(self.at);
        }
        let Some([x, y]) = next else {
            return;
        };
        let (dx, dy) = (x - self.at[0], y - self.at[1]);
        let share = (SPEED * TICK.as_secs_f64() / dx.hypot(dy)).min(1.0);
        self.at = [self.at[0] + dx * share, self.at[1] + dy * share];
        if share == 1.0 && self.ahead.pop_front().is_some() && self.ahead.is_empty() {
            self.end(GoalNews::Succeeded);
        }
    }

    fn serve(&mut self) {
        for (_, id, request) in self.rig.bridge().0.due_goal_requests() {
            let is_running = self.goals.iter().any(|it| it.0 == id && it.2.is_none());
            match request {
                GoalRequest::Drive => {
                    let saved = serde_json::to_string(&id).unwrap();
                    assert!(self.rig.journal.as_ref().unwrap().contains(&saved));
                    self.end(GoalNews::Aborted(String::new()));
                    let (bridge, now) = self.rig.bridge();
                    let goal = bridge.route_goal().unwrap().clone();
                    bridge.handle_goal(now, 0, id, GoalNews::Accepted);
                    self.ahead = path(&goal).into();
                    self.goals.push((id, goal, None));
                    if let Some(news) = self.ends_at_once.clone() {
                        self.end(news);
                    }
                }
                GoalRequest::Cancel if is_running => self.end(GoalNews::Canceled),
                GoalRequest::Result => _ = self.asked.insert(id),
                _ => {}
            }
        }
        let (bridge, now) = self.rig.bridge();
        for (id, _, end) in &self.goals {
            if let Some(end) = end.clone().filter(|_| self.asked.remove(id)) {
                bridge.handle_goal(now, 0, *id, end);
            }
        }
        bridge.connect_server(now, 0, self.state);
    }
}

fn path(goal: &Value) -> Vec<Point> {
    let poses = goal.list("poses").into_iter().chain(goal.get("pose"));
    let point =
        |pose: Value| ["x", "y"].map(|it| pose.number(&format!("pose.position.{it}")).unwrap());
    poses.map(point).collect()
}
