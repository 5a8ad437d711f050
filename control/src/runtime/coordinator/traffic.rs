//! The coordinator of a team with a site also runs its [`Dispatcher`]. What that needs and says travels
//! with the reports and the orders, so it is believed, saved and reloaded as they are.

use std::sync::Arc;
use std::time::Duration;

use regroup_traffic::{Closure, Dispatcher, DispatcherMemory, Orders, PlaceId, Presence};

use super::Coordinator;
use crate::runtime::{Level, Refusal, Translation};
use crate::{RobotId, Team, prose};

/// The time between two turns of the dispatcher. Tickets reach seconds ahead, so no robot slows for it.
const DISPATCH_EVERY: Duration = Duration::from_millis(100);

/// A robot counts as silent for the traffic after this many times `valid_for`.
const SILENCE: u32 = 2;

#[derive(Clone, Debug, Default)]
pub(super) struct Traffic {
    /// It is made from the memory when it is first needed, and again after a change of mission.
    dispatcher: Option<Box<Dispatcher>>,
    next_turn: Duration,
    /// Whether the last turn has given orders that may be sent.
    is_running: bool,
}

impl Coordinator {
    /// An operator closes a part of the site, or opens it again.
    #[doc(hidden)]
    pub fn set_closed(
        &mut self,
        now: Duration,
        closure: Closure,
        closed: bool,
    ) -> Result<String, Refusal> {
        self.now = now;
        let site = self.team.site().filter(|it| closure.fits(it));
        let site = Arc::clone(site.ok_or(Refusal::Site("the team has no such site".to_owned()))?);
        if let Some(why) = self.conflict.reason() {
            return Err(Refusal::Conflict(why.to_owned()));
        } else if self.must_take_over() {
            return Err(Refusal::Conflict(super::NOT_TAKEN_OVER.to_owned()));
        }
        let dispatcher = self.dispatcher().ok_or(Refusal::Site(
            "its tickets break the traffic rule".to_owned(),
        ))?;
        let (what, state) = (
            closure.describe(&site),
            if closed { "closed" } else { "open" },
        );
        if !dispatcher.set_closed(closure, closed) {
            return Ok(format!("{what} was {state} already"));
        }
        self.traffic.next_turn = now;
        let text = format!("{what} is {state}");
        self.out.note(Level::Info, text.clone());
        Ok(text)
    }

    /// The places through which a robot is planned to go, beyond its tickets too.
    #[doc(hidden)]
    pub fn planned_route(&self, robot: RobotId) -> Vec<PlaceId> {
        (self.traffic.dispatcher.as_ref()).map_or_else(Vec::new, |it| it.route(robot.index()))
    }

    fn dispatcher(&mut self) -> Option<&mut Dispatcher> {
        if self.traffic.dispatcher.is_none() {
            let (site, vehicles) = (Arc::clone(self.team.site()?), self.team.vehicles());
            let memory = self.memory.traffic.as_deref().cloned();
            let memory = memory.unwrap_or_else(|| self.new_ledger());
            match Dispatcher::new(
                Arc::clone(&site),
                vehicles,
                self.team.traffic_policy(),
                memory,
            ) {
                Ok(dispatcher) => self.traffic.dispatcher = Some(Box::new(dispatcher)),
                Err(breach) => {
                    // With a new ledger, nobody moves until every robot has said where it is.
                    let why = breach.describe(&site, |it| self.team.robot(RobotId::new(it)).name());
                    self.out.note(
                        Level::Error,
                        format!("the journal's tickets are dropped, since {why}"),
                    );
                    self.begin_ledger(self.memory.traffic.clone());
                }
            }
        }
        self.traffic.dispatcher.as_deref_mut()
    }

    fn new_ledger(&self) -> DispatcherMemory {
        let (identity, mut digest) = (&self.sender.identity, xxhash_rust::xxh3::Xxh3Default::new());
        for number in [
            identity.node,
            identity.mission,
            self.sender.run,
            self.sender.serial(),
        ] {
            digest.update(&number.to_le_bytes());
        }
        DispatcherMemory::new(digest.digest(), &self.team.vehicles())
    }

    /// Forgets all tickets. What `earlier` has closed stays so.
    pub(super) fn begin_ledger(&mut self, earlier: Option<Arc<DispatcherMemory>>) {
        self.traffic = Traffic::default();
        self.memory.traffic = earlier.map(|it| Arc::new(self.new_ledger().closed_as(&it)));
    }

    /// Gives the dispatcher its turn, if that is due.
    pub(super) fn dispatch_traffic(&mut self) {
        if self.next_dispatch().is_none_or(|at| self.now < at) {
            return;
        }
        let (now, timing) = (self.now, self.timing);
        self.traffic.next_turn = now + DISPATCH_EVERY;
        self.traffic.is_running = self.conflict.reason_within().is_none() && !self.must_take_over();
        if !self.traffic.is_running || self.dispatcher().is_none() {
            return;
        }
        let Some((mut dispatcher, site)) = self.traffic.dispatcher.take().zip(self.team.site())
        else {
            return;
        };
        for ((robot, _), member) in self.team.robots().zip(&self.members) {
            let report = member.report();
            if let Some(standing) = report.and_then(|it| it.extensions.standing.as_deref()) {
                dispatcher.hear(robot.index(), standing);
            }
            let presence = match self.round(robot).roster.retired.get(&robot) {
                Some(retirement) if retirement.gone => Presence::Gone,
                Some(_) => Presence::Retired,
                None if report.is_some_and(|it| now < it.at + SILENCE * timing.valid_for) => {
                    Presence::Heard
                }
                None => Presence::Silent,
            };
            dispatcher.set_presence(robot.index(), presence);
        }
        if dispatcher.poll(now) {
            (self.memory.traffic, self.changed) = (Some(Arc::new(dispatcher.memory())), true);
        }
        for breach in dispatcher.take_refusals() {
            let why = breach.describe(site, |it| self.team.robot(RobotId::new(it)).name());
            self.out.note(
                Level::Error,
                format!("the traffic rule has refused a route, since {why}"),
            );
        }
        self.traffic.dispatcher = Some(dispatcher);
    }

    pub(super) fn next_dispatch(&self) -> Option<Duration> {
        self.team.site().map(|_| self.traffic.next_turn)
    }

    pub(super) fn tickets(&self, robot: RobotId) -> Option<&Arc<Orders>> {
        let dispatcher = self
            .traffic
            .dispatcher
            .as_ref()
            .filter(|_| self.traffic.is_running);
        dispatcher?.orders(robot.index())
    }

    pub(super) fn closed(&self) -> Vec<Closure> {
        let dispatcher = self.traffic.dispatcher.iter();
        dispatcher.flat_map(|it| it.closed()).copied().collect()
    }

    /// Which robots may run into which, in a sentence; unless none may.
    pub(super) fn dangers(&self) -> Option<String> {
        self.team.site()?;
        let threatened = self
            .team
            .robots()
            .filter_map(|(id, _)| Some((id, self.tickets(id)?.danger?)));
        let (threatened, mut causes): (Vec<_>, Vec<_>) = threatened.unzip();
        causes.sort_unstable();
        causes.dedup();
        let causes = prose::robots(&self.team, causes.into_iter().map(RobotId::new));
        (!threatened.is_empty()).then(|| {
            let threatened = prose::robots(&self.team, threatened);
            format!("With no ticket, {causes} may be in zones that are held by {threatened}.")
        })
    }

    /// Why the traffic cannot be carried over to `team`.
    pub(super) fn traffic_objection(&self, team: &Team) -> Option<String> {
        if !self.team.keeps_site_in(team) {
            return Some("its site differs; a new site or radius needs a new mission".to_owned());
        }
        let (to, memory) = (
            Translation::new(&self.team, team),
            self.memory.traffic.as_ref()?,
        );
        let leaves = |&id: &RobotId| {
            to.robot(id)
                .is_none_or(|it| team.robot(it).travel().is_none())
        };
        let standing = self
            .team
            .robots()
            .map(|it| it.0)
            .filter(|it| memory.is_on_site(it.index()));
        let names = prose::robots(&self.team, standing.filter(leaves));
        (!names.is_empty()).then(|| {
            format!("the site would lose {names}; retire a robot as gone before you remove it")
        })
    }

    /// The dispatcher's memory for a reloaded `team`.
    pub(super) fn traffic_for(&self, team: &Team) -> Option<Arc<DispatcherMemory>> {
        let to = Translation::new(&self.team, team);
        let new = |robot| Some(to.robot(RobotId::new(robot))?.index());
        Some(Arc::new(
            self.memory
                .traffic
                .as_ref()?
                .carried_over(&team.vehicles(), new),
        ))
    }
}
