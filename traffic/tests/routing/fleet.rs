//! A dispatcher and its robots on a fake network, with a referee that knows where the robots truly are.

use std::sync::Arc;
use std::time::{Duration, Instant};

use rand::prelude::*;
use rand_pcg::Pcg64Mcg;
use regroup_traffic::{
    Ability, Dispatcher, DispatcherMemory, Heard, LaneId, Navigator, Orders, PlaceId, Policy,
    Presence, Progress, Site, Standing, Vehicle,
};

pub const TICK: Duration = Duration::from_millis(100);

enum Letter {
    Orders(usize, Arc<Orders>),
    Standing(usize, Standing),
    Progress(usize, usize, Progress),
}

pub struct Robot {
    pub navigator: Navigator,
    pub orders: Arc<Orders>,
    /// Where it truly is: its place, and the lane that it drives with the millimetres that are left.
    pub place: PlaceId,
    pub driving: Option<(LaneId, u32)>,
    /// Millimetres in a tick.
    pub speed: u32,
    pub ability: Ability,
    /// Whether it neither moves nor speaks, and whether it only has no link to the dispatcher.
    pub is_dead: bool,
    pub is_cut_off: bool,
    /// What an operator has said of it.
    pub presence: Option<Presence>,
    pub served: usize,
    heard: Heard,
    /// The ticks at which the latest messages that were taken in had been sent.
    latest_orders: u64,
    latest_standing: Option<(u64, Standing)>,
}

pub struct Fleet {
    pub site: Arc<Site>,
    pub robots: Vec<Robot>,
    /// `None` while it is dead.
    pub dispatcher: Option<Dispatcher>,
    pub journal: DispatcherMemory,
    pub random: Pcg64Mcg,
    /// The chance that a message is lost, and the most ticks by which it is late.
    pub loss: f64,
    pub delay: u64,
    pub ticks: u64,
    /// How long the dispatcher's last turn took.
    pub thinking: Duration,
    pub vehicles: Vec<Option<Vehicle>>,
    /// Each with the ticks at which it is sent and arrives.
    mail: Vec<(u64, u64, Letter)>,
}

impl Fleet {
    pub fn new(site: Site, starts: &[PlaceId], seed: u64) -> Self {
        let vehicles = Vec::from_iter(starts.iter().map(|&start| {
            Some(Vehicle {
                start,
                fleets: site.fleets_at(start),
                destinations: Vec::new(),
            })
        }));
        let robots = starts.iter().map(|&place| Robot {
            navigator: Navigator::new(place),
            orders: Arc::default(),
            place,
            driving: None,
            speed: 100,
            ability: Ability::Free,
            is_dead: false,
            is_cut_off: false,
            presence: None,
            served: 0,
            heard: Heard::default(),
            latest_orders: 0,
            latest_standing: None,
        });
        let mut this = Self {
            site: Arc::new(site),
            robots: robots.collect(),
            dispatcher: None,
            journal: DispatcherMemory::new(1, &vehicles),
            random: Pcg64Mcg::seed_from_u64(seed),
            loss: 0.0,
            delay: 0,
            ticks: 0,
            thinking: Duration::ZERO,
            vehicles,
            mail: Vec::new(),
        };
        this.restart();
        this
    }

    /// Starts the dispatcher from its journal.
    pub fn restart(&mut self) {
        let (site, vehicles) = (Arc::clone(&self.site), self.vehicles.clone());
        self.dispatcher =
            Some(Dispatcher::new(site, vehicles, Policy::default(), self.journal.clone()).unwrap());
    }

    pub fn dispatcher(&mut self) -> &mut Dispatcher {
        self.dispatcher.as_mut().unwrap()
    }

    pub fn send(&mut self, robot: usize, goal: PlaceId) {
        self.robots[robot].navigator.set_goal(Some(goal));
    }

    /// Whether a robot has been told that there is no way to its goal.
    pub fn is_refused(&self, robot: usize) -> bool {
        let Robot {
            navigator, orders, ..
        } = &self.robots[robot];
        navigator
            .goal()
            .is_some_and(|it| orders.cut_off.contains(&it))
    }

    /// Runs for at most so many `seconds`, and says whether it has come to be `done`.
    pub fn run_until(&mut self, seconds: u64, done: impl Fn(&Self) -> bool) -> bool {
        (0..10 * seconds).any(|_| {
            self.tick();
            done(self)
        })
    }

    pub fn run(&mut self, seconds: u64) {
        self.run_until(seconds, |_| false);
    }

    pub fn tick(&mut self) {
        self.ticks += 1;
        self.deliver();
        (0..self.robots.len()).for_each(|robot| self.drive(robot));
        self.judge();
        self.dispatch();
    }

    fn post(&mut self, letter: Letter) {
        if self.loss == 0.0 || !self.random.random_bool(self.loss) {
            let arrival = self.ticks + 1 + self.random.random_range(0..=self.delay);
            self.mail.push((self.ticks, arrival, letter));
        }
    }

    fn deliver(&mut self) {
        for (sent, _, letter) in self.mail.extract_if(.., |it| it.1 <= self.ticks) {
            match letter {
                Letter::Orders(to, orders) => {
                    let robot = &mut self.robots[to];
                    if sent > robot.latest_orders && !robot.is_dead && !robot.is_cut_off {
                        robot.navigator.obey(&self.site, &orders);
                        (robot.latest_orders, robot.orders) = (sent, orders);
                    }
                }
                Letter::Standing(from, standing) => {
                    let robot = &mut self.robots[from];
                    if robot.latest_standing.is_none_or(|it| sent > it.0) && !robot.is_cut_off {
                        robot.latest_standing = Some((sent, standing));
                    }
                }
                Letter::Progress(from, to, progress) => {
                    _ = self.robots[to].heard.record(from, progress)
                }
            }
        }
    }

    fn drive(&mut self, number: usize) {
        let (site, robot) = (&*self.site, &mut self.robots[number]);
        if robot.is_dead {
            return;
        }
        let navigator = &mut robot.navigator;
        if robot.ability == Ability::Free
            && robot.orders.danger.is_none()
            && navigator.lost().is_none()
        {
            navigator.release(site, &robot.heard, |_| true);
            let next = navigator
                .released()
                .next()
                .map(|it| (it, site.millimetres(it)));
            robot.driving = robot
                .driving
                .or(next)
                .map(|(lane, left)| (lane, left.saturating_sub(robot.speed)));
            if let Some((lane, _)) = robot.driving.take_if(|it| it.1 == 0) {
                assert_eq!(site.from(lane), robot.place);
                robot.place = site.to(lane);
                navigator.reach(site, robot.place);
            }
        }
        if navigator.has_arrived() {
            navigator.set_goal(None);
            robot.served += 1;
        }
        let standing = navigator.standing(robot.ability);
        for from in Vec::from_iter(navigator.predecessors()) {
            let sender = Some(&self.robots[from]).filter(|it| !it.is_dead);
            if let Some(progress) = sender.and_then(|it| it.navigator.progress()) {
                self.post(Letter::Progress(from, number, progress));
            }
        }
        self.post(Letter::Standing(number, standing));
    }

    /// No zone may be released to two robots, whether or not they are there yet.
    fn judge(&self) {
        let site = &*self.site;
        let mut holders = rustc_hash::FxHashMap::default();
        let present = self
            .robots
            .iter()
            .enumerate()
            .filter(|it| it.1.presence != Some(Presence::Gone));
        for (number, robot) in present.filter(|it| it.1.navigator.lost().is_none()) {
            let released = robot
                .navigator
                .released()
                .flat_map(|it| site.zones_along(it));
            for zone in site.zones_at(robot.place).iter().chain(released) {
                let holder = *holders.entry(*zone).or_insert(number);
                assert_eq!(holder, number, "both have {}", site.describe_zone(*zone));
            }
        }
    }

    fn dispatch(&mut self) {
        let Some(dispatcher) = &mut self.dispatcher else {
            return;
        };
        let began = Instant::now();
        for (number, robot) in self.robots.iter().enumerate() {
            robot
                .latest_standing
                .inspect(|it| dispatcher.hear(number, &it.1));
            let is_heard = robot
                .latest_standing
                .is_some_and(|it| self.ticks < it.0 + 20);
            let link = if is_heard {
                Presence::Heard
            } else {
                Presence::Silent
            };
            dispatcher.set_presence(number, robot.presence.unwrap_or(link));
        }
        let must_save = dispatcher.poll(TICK * self.ticks as u32);
        self.thinking = began.elapsed();
        if must_save {
            self.journal = dispatcher.memory();
        }
        assert_eq!(dispatcher.take_refusals(), []);
        let orders =
            (0..self.robots.len()).filter_map(|it| Some((it, Arc::clone(dispatcher.orders(it)?))));
        for (robot, orders) in Vec::from_iter(orders) {
            self.post(Letter::Orders(robot, orders));
        }
    }
}
