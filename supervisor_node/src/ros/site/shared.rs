//! The topics that all supervisors on a site share, of which a process has one end for all its robots.
//!
//! Any robot may come to wait for any other, so with a topic for each, DDS would match the square of
//! their number. Robots of one process hear each other through the topic too.

use std::collections::{BTreeMap, BTreeSet};
use std::time::Duration;

use anyhow::Result;
use r2r::Publisher;
use r2r::builtin_interfaces::msg::Time;
use r2r::regroup_msgs::msg;
use regroup_control::RobotId;
use regroup_traffic::{Passage, Progress};

use super::{PASSAGE_REQUESTS, PASSAGE_STATES, PROGRESS, has_passages, shared_qos};
use crate::clock::Clock;
use crate::ros::convert::{Answer, Codec, time};
use crate::ros::link::Link;
use crate::ros::outbox::publish;
use crate::ros::tap::Tap;

pub(in crate::ros) struct SharedTopics {
    codec: Codec,
    heartbeat: Duration,
    progress: (Publisher<msg::Progress>, Tap<msg::Progress>),
    /// Only on a site with a door or a lift.
    passages: Option<(Publisher<msg::PassageRequests>, Tap<msg::PassageState>)>,
    /// The progress of the process's own robots, and those of them whose progress is news.
    own: BTreeMap<RobotId, Progress>,
    changed: BTreeSet<RobotId>,
    /// Whether a supervisor has spoken in this turn, and when the progress of all was last sent.
    has_spoken: bool,
    repeated: Duration,
    /// What has arrived for this turn.
    pub(super) heard: Vec<(RobotId, Progress)>,
    pub(super) answers: Vec<Answer>,
}

impl SharedTopics {
    pub(in crate::ros) fn new(link: &mut Link, heartbeat: Duration) -> Result<Self> {
        let [progress, requests, states] =
            [PROGRESS, PASSAGE_REQUESTS, PASSAGE_STATES].map(|it| link.resolve(it));
        // Adapters repeat themselves, and so are heard with any quality of service.
        let passages = match has_passages(link.codec().team()) {
            true => Some((
                link.publisher(&requests, shared_qos())?,
                link.subscribe(&states, shared_qos().best_effort())?,
            )),
            false => None,
        };
        Ok(Self {
            codec: link.codec().clone(),
            heartbeat,
            progress: (
                link.publisher(&progress, shared_qos())?,
                link.subscribe(&progress, shared_qos())?,
            ),
            passages,
            own: BTreeMap::new(),
            changed: BTreeSet::new(),
            has_spoken: false,
            repeated: Duration::ZERO,
            heard: Vec::new(),
            answers: Vec::new(),
        })
    }

    /// Takes note of how far one of its robots has got, which is sent at the end of the turn.
    pub(super) fn tell_progress(&mut self, robot: RobotId, progress: Option<Progress>) {
        self.has_spoken = true;
        match progress {
            Some(progress) if self.own.insert(robot, progress) != Some(progress) => {
                self.changed.insert(robot);
            }
            Some(_) => {}
            None => drop(self.own.remove(&robot)),
        }
    }

    /// Publishes all the doors and lifts that a robot needs.
    pub(super) fn request(&self, robot: RobotId, passages: &[Passage], stamp: Time) {
        if let Some(((publisher, _), site)) = self.passages.as_ref().zip(self.codec.team().site()) {
            let requests = self.codec.encode_requests(site, robot, passages, stamp);
            publish(Some(publisher), requests);
        }
    }

    /// Forgets what has been heard, and sends the progress that is due.
    pub(in crate::ros) fn end_turn(&mut self, clock: &Clock) {
        self.heard.clear();
        self.answers.clear();
        // It repeats when a supervisor does, which may be a little less than a heartbeat after the last time.
        let repeats = std::mem::take(&mut self.has_spoken)
            && clock.now() >= self.repeated + self.heartbeat.mul_f64(0.75);
        if repeats {
            self.repeated = clock.now();
        } else if self.changed.is_empty() {
            return;
        }
        let changed = std::mem::take(&mut self.changed);
        let due = self
            .own
            .iter()
            .filter(|it| repeats || changed.contains(it.0));
        let due = due.map(|(&robot, &progress)| (robot, progress));
        let message = self.codec.encode_progress(due, time(clock.stamp()));
        if !message.robots.is_empty() {
            publish(Some(&self.progress.0), message);
        }
    }

    /// Empties its taps. If a message cannot be believed, it gives the topic and the reason.
    pub(in crate::ros) fn take_in(&mut self) -> Option<(String, String)> {
        let mut complaint = None;
        for message in &mut self.progress.1 {
            match self.codec.decode_progress(message) {
                Ok(heard) => self.heard.extend(heard),
                Err(why) => complaint = Some((PROGRESS.to_owned(), why)),
            }
        }
        if let Some(((_, states), site)) = self.passages.as_mut().zip(self.codec.team().site()) {
            for state in states {
                match self.codec.decode_answer(site, state) {
                    Ok(answer) => self.answers.push(answer),
                    Err(why) => complaint = Some((PASSAGE_STATES.to_owned(), why)),
                }
            }
        }
        complaint
    }
}
