//! `regroup/members`: each supervisor and the coordinator say there which team file they have.
//!
//! A robot that only one of two files has would be heard on no other topic. A node publishes once,
//! latched, and again at every heartbeat for as long as it hears of another file.

use std::time::{Duration, Instant};

use anyhow::Result;
use r2r::regroup_msgs::msg::Origin;
use r2r::{Publisher, QosProfile};
use regroup_control::runtime::Timing;

use super::link::Link;
use super::outbox::publish;
use super::tap::Tap;

const TOPIC: &str = "regroup/members";

pub(super) struct Members {
    publisher: Publisher<Origin>,
    heard: Tap<Origin>,
    own: Origin,
    timing: Timing,
    /// On the wall clock: when another file was last heard of, and when this node last said its own.
    foreign_at: Option<Instant>,
    said_at: Instant,
}

impl Members {
    pub(super) fn join(link: &mut Link, timing: Timing) -> Result<Self> {
        let (name, latched) = (
            link.resolve(TOPIC),
            QosProfile::default().reliable().transient_local(),
        );
        let publisher = link.publisher(&name, latched.clone().keep_last(1))?;
        let own = link.codec().marked(Origin {
            team: link.codec().fingerprint(),
            ..Origin::default()
        });
        publish(Some(&publisher), own.clone());
        Ok(Self {
            heard: Tap::new(link.node().subscribe(&name, latched.keep_all())?),
            publisher,
            own,
            timing,
            foreign_at: None,
            said_at: Instant::now(),
        })
    }

    /// Whether another team file is heard of. Call it after each `receive`.
    pub(super) fn hears_foreign_team(&mut self, link: &Link) -> bool {
        let admitted =
            (&mut self.heard).filter_map(|mut it| link.codec().admit(&mut it).ok().map(|()| it));
        let others = admitted.filter(|it| it.team != self.own.team);
        if others.count() > 0 {
            self.foreign_at = Some(Instant::now());
        }
        let is_within = |span: Duration| self.foreign_at.is_some_and(|at| at.elapsed() < span);
        let is_heard = is_within(2 * self.timing.heartbeat);
        if is_within(self.timing.valid_for) && self.said_at.elapsed() >= self.timing.heartbeat {
            self.said_at = Instant::now();
            publish(Some(&self.publisher), self.own.clone());
        }
        is_heard
    }
}
