//! When the robot must stand still.

use std::time::Duration;

use super::{Bridge, FIRST_LOOK};
use crate::runtime::Level;
use crate::runtime::wire::Phase;

impl Bridge {
    /// The bridge is about to stop: at the next poll it withdraws its offers and stops the robot.
    pub fn leave(&mut self) {
        (self.leaving, self.next_lock) = (true, Duration::ZERO);
    }

    /// Says whether its clock has started. Until then no enabled set can expire, so none counts.
    pub fn connect_clock(&mut self, started: bool) {
        self.timeless = !started;
    }

    /// Stops and holds the robot for as long as there is a `reason`, such as a way round the gate.
    pub fn set_obstacle(&mut self, reason: Option<String>) {
        self.obstacle = reason;
    }

    /// Why the robot must stand still, if it must.
    pub fn why_stopped(&self, now: Duration) -> Option<String> {
        let unreleased = || "no lane is released to it".to_owned();
        (self.trouble(now)).or_else(|| self.has_nowhere_to_drive(now).then(unreleased))
    }

    /// The same, whatever is released to it.
    pub(super) fn trouble(&self, now: Duration) -> Option<String> {
        self.cause_of_stop(now).or_else(|| self.stray_goal(now))
    }

    /// Whether the gate passes a velocity with these components on. If not, it sends zero.
    pub fn passes(&self, now: Duration, velocity: &[f64]) -> bool {
        self.why_stopped(now).is_none() && velocity.iter().all(|it| it.is_finite())
    }

    /// Whether the robot must stand still, when that has changed and at every heartbeat. It is the
    /// lock's value, and if it is true the gate sends zero.
    pub fn due_lock(&mut self) -> Option<bool> {
        self.due_lock.take()
    }

    /// Whether it has just started, and keeps its gate shut for goals that were left running.
    pub(super) fn is_looking(&self, now: Duration) -> bool {
        let is_early = now < FIRST_LOOK || now < self.wiring.patience && !self.goals.has_met_all();
        is_early && self.wiring.gate.is_some() && !self.wiring.actions.is_empty()
    }

    /// Why a goal that must not drive the robot may be running, if one may.
    fn stray_goal(&self, now: Duration) -> Option<String> {
        self.goals.obstacle(now).or_else(|| {
            if self.is_looking(now) {
                return Some("its bridge looks for goals that were left running".to_owned());
            }
            let name = self.goals.unswept()?;
            Some(format!(
                "{name} has not agreed to cancel the goals that were left running"
            ))
        })
    }

    /// A cause that has nothing to do with the supervisor or the sensors.
    pub(super) fn own_stop(&self) -> Option<String> {
        let leaving = self.leaving.then(|| "the bridge is stopping".to_owned());
        leaving.or_else(|| self.obstacle.clone())
    }

    /// Why the robot must stand still, other than for a goal that is being cancelled.
    pub(super) fn cause_of_stop(&self, now: Duration) -> Option<String> {
        self.own_stop().or_else(|| match self.driver.enabled(now) {
            _ if self.timeless => Some("no /clock has come".to_owned()),
            None => Some("its supervisor is not heard".to_owned()),
            Some(_) if now < self.foreign_until => {
                Some("its supervisor has another team file".to_owned())
            }
            Some(set) => match set.phase {
                Phase::Running => self.sensor_trouble(now),
                Phase::Held
                    if !self.wiring.stop_when_held && !self.driver.is_held_by_operator() =>
                {
                    self.sensor_trouble(now)
                }
                Phase::Held => Some(format!("it is held: {}", set.reason)),
                Phase::Halted | Phase::Silent => Some(format!("it is halted: {}", set.reason)),
            },
        })
    }

    fn sensor_trouble(&self, now: Duration) -> Option<String> {
        self.unreadable(now).or_else(|| self.pose_trouble(now))
    }

    /// Why the robot is not getting on, where its supervisor cannot know. It must be held then, or
    /// a deadline would pass and be taken for a reading that was missed.
    pub(super) fn reason_for_hold(&self, now: Duration) -> Option<String> {
        (self.obstacle.clone())
            .or_else(|| self.sensor_trouble(now))
            .or_else(|| {
                self.stray_goal(now)
                    .filter(|_| !self.is_stopping_ordinarily(now))
            })
            .or_else(|| self.awaited_server())
            .or_else(|| self.navigation_trouble(now))
    }

    pub(super) fn signal(&mut self, now: Duration) {
        let why = self.why_stopped(now);
        let changed = self.locked != why.is_some();
        self.locked = why.is_some();
        if changed || now >= self.next_lock {
            self.due_lock = Some(self.locked);
            self.next_lock = self.timing.period().after(now);
        }
        // A wait for a lane is not worth a line in the log.
        let why = why.filter(|_| !self.only_awaits_release(now));
        let changed = std::mem::replace(&mut self.is_stop_logged, why.is_some()) != why.is_some();
        if changed && !self.leaving && self.wiring.can_stop() {
            match why {
                Some(why) => self.note(Level::Warn, format!("stopping the robot, as {why}")),
                None => self.note(Level::Info, "the robot may move".to_owned()),
            }
        }
    }
}
