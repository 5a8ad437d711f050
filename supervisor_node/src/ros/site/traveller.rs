//! The I/O of a supervisor whose robot is on a site: its route, the shared topics and its action.
//!
//! All that it publishes is read from the enabled sets that the supervisor has sent, and so has passed
//! the gate and is in the journal.

use std::sync::Arc;

use anyhow::Result;
use r2r::Publisher;
use r2r::regroup_msgs::msg;
use regroup_control::RobotId;
use regroup_control::runtime::wire::{EnabledSet, Message, Route};
use regroup_control::runtime::{Supervisor, Timing};
use regroup_traffic::{Passage, Site};

use super::go_to::GoToServer;
use super::{latched_qos, route_topic};
use crate::ros::convert::time;
use crate::ros::link::Link;
use crate::ros::outbox::publish;
use crate::ros::runner::Runner;

pub(in crate::ros) struct Traveller {
    robot: RobotId,
    site: Arc<Site>,
    routes: Publisher<msg::Route>,
    server: GoToServer,
    /// The last set that was sent, and its route.
    latest: Option<(EnabledSet, Arc<Route>)>,
}

impl Traveller {
    /// That of `robot`, if it is on the team's site.
    pub(in crate::ros) fn new(
        link: &mut Link,
        runner: &mut Runner<Supervisor>,
        robot: RobotId,
        timing: Timing,
    ) -> Result<Option<Self>> {
        let team = Arc::clone(link.codec().team());
        let Some(site) = team.site().filter(|_| team.robot(robot).travel().is_some()) else {
            return Ok(None);
        };
        let name = team.robot(robot).name();
        runner.keep_sent();
        link.join_site(timing.heartbeat)?;
        Ok(Some(Self {
            robot,
            site: Arc::clone(site),
            routes: link.publisher(&link.resolve(&route_topic(name)), latched_qos())?,
            server: GoToServer::new(link, name)?,
            latest: None,
        }))
    }

    /// Tells the supervisor what has arrived, and lets it act.
    pub(in crate::ros) fn turn(
        &mut self,
        link: &mut Link,
        runner: &mut Runner<Supervisor>,
    ) -> Result<()> {
        self.listen(link, runner);
        self.act(link, runner)?;
        // A client is answered only once the journal has the change.
        while let Some(call) = self.server.next_goal() {
            let place = self.site.place_named(&call.message.goal.place);
            let number = place.and_then(|place| {
                (runner.tell().try_go_to(Some(place))).map_err(|why| why.to_string())
            });
            runner.act(link)?;
            self.server.accept(call, number, link.clock().stamp());
            self.act(link, runner)?;
        }
        while let Some(call) = self.server.next_cancellation() {
            let is_cancelled = runner.tell().try_go_to(None).is_ok();
            runner.act(link)?;
            self.server.confirm_cancellation(call, is_cancelled);
            self.act(link, runner)?;
        }
        self.server.give_results();
        Ok(())
    }

    /// The node stops, or is built anew. The doors stay asked for, since the robot may be in one.
    pub(in crate::ros) fn leave(&mut self, link: &Link, for_reload: bool) {
        self.server.interrupt();
        if let Some((set, route)) = self.latest.as_ref().filter(|_| !for_reload) {
            let route = Route {
                released: 0,
                ends_with: None,
                waits_for: None,
                reason: "its supervisor has stopped".to_owned(),
                ..Route::clone(route)
            };
            let stamp = time(link.clock().stamp());
            let message = link.codec().encode_route(&self.site, set, &route, stamp);
            publish(Some(&self.routes), message);
        }
    }

    fn requests(&self) -> &[Passage] {
        self.latest.as_ref().map_or(&[], |it| &it.1.requests)
    }

    fn listen(&self, link: &mut Link, runner: &mut Runner<Supervisor>) {
        let now = link.clock().now();
        let Some(shared) = link.site() else { return };
        for &(robot, progress) in &shared.heard {
            if runner.machine().hear_progress(robot, progress) {
                runner.tell();
            }
        }
        for answer in &shared.answers {
            for &passage in self.requests() {
                if let Some(is_open) = answer.says(passage, self.robot) {
                    runner.tell().hear_passage(now, passage, is_open);
                }
            }
        }
    }

    /// Lets the supervisor act, and publishes what its new sets say.
    fn act(&mut self, link: &mut Link, runner: &mut Runner<Supervisor>) -> Result<()> {
        runner.act(link)?;
        for packet in runner.take_sent() {
            let (Some(route), Message::Enabled(_, set)) = (packet.route().cloned(), packet.message)
            else {
                continue;
            };
            let (now, stamp) = (link.clock().now(), time(link.clock().stamp()));
            // An adapter's word holds only for as long as the robot asks.
            for &passage in self
                .requests()
                .iter()
                .filter(|it| !route.requests.contains(it))
            {
                runner.tell().hear_passage(now, passage, false);
            }
            if let Some(shared) = link.site() {
                shared.tell_progress(self.robot, route.progress);
                shared.request(self.robot, &route.requests, stamp.clone());
            }
            let message = link.codec().encode_route(&self.site, &set, &route, stamp);
            self.server.follow(route.errand, &message);
            publish(Some(&self.routes), message);
            self.latest = Some((set, route));
        }
        Ok(())
    }
}
