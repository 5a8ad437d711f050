//! The `simulator` node: plays a scenario's robots, tells its story, and judges the run.
//!
//! Its standard output is for the program that started the nodes, one JSON object to a line:
//! `{"story": LINE}`, `{"kill": NODE}`, `{"restart": NODE}` and, last, `{"report": REPORT}`.

use std::io::{self, Write};
use std::process::ExitCode;
use std::time::{Duration, Instant};

use anyhow::Result;
use r2r::regroup_msgs::srv::Inject;
use r2r::rosgraph_msgs::msg::Clock;
use r2r::{Publisher, QosProfile};
use regroup_control::Team;
use regroup_control::journal::node_name;
use regroup_control::runtime::wire::Message;
use regroup_sim::{HostAction, Options, Scenario, Simulator, Trouble};
use serde_json::{Value, json};

use super::convert::{Codec, time};
use super::link::Link;
use super::outbox::publish;
use super::process::stopping;
use super::scene::Scene;
use super::setup::{self, Invocation};
use super::tap::conclude;
use super::topic::Topic;
use crate::pace::Pace;

/// The simulated time between two `/clock` messages, and the most real time between them.
const CLOCK_PERIOD: Duration = Duration::from_millis(50);

pub(super) fn run() -> Result<ExitCode> {
    let Invocation {
        address,
        mut parameters,
        ..
    } = Invocation::of_team("simulator")?;
    let scenario = Scenario::load(parameters.text("scenario", None)?)?;
    let mut options = Options::default();
    options.seed = Some(parameters.count("seed", scenario.seed())?);
    options.timing = setup::timing(&mut parameters)?;
    options.boot = setup::random_id();
    let speed = parameters.number("speed", 1.0, 0.01..=100.0)?;
    let use_sim_time = parameters.flag("use_sim_time", false)?;
    if !use_sim_time {
        // The nodes' time cannot be hurried, so only the world is.
        options.speed = speed;
    }

    let budget = setup::budget(&mut parameters)?;
    let team = &setup::supervised(Team::clone(scenario.team()), &budget)?;
    let mut link = Link::open(
        &address,
        Codec::new(team.clone()),
        parameters.finish()?,
        false,
    )?;
    link.listen(Topic::Status)?;
    for (robot, _) in team.robots() {
        link.announce(Topic::Events(robot))?;
        for topic in [Topic::Enabled, Topic::Commands, Topic::Diagnosis] {
            link.listen(topic(robot))?;
        }
    }
    let mut injections = link.serve::<Inject::Service>("regroup/inject")?;
    let mut scene = Scene::new(&mut link, &scenario)?;
    let mut pace = Pace::new(options.timing.heartbeat);
    let mut ticker = use_sim_time.then(|| Ticker::new(&mut link)).transpose()?;

    let mut simulator = Simulator::new(&scenario, options);
    // The supervisors that have not yet heard from their robots.
    let mut deaf = Vec::from_iter(team.robots().map(|(robot, _)| robot));
    while !stopping() && !simulator.is_over() {
        // Nodes take real time to start, however fast the mission is to run.
        let speed = if simulator.unheard().is_empty() {
            speed
        } else {
            1.0
        };
        let messages = link.receive(match &ticker {
            Some(ticker) => ticker.until_next(speed),
            None => simulator.wake_at().saturating_sub(link.clock().now()),
        });
        messages
            .iter()
            .for_each(|message| pace.heard(message.sender()));
        if let Some(ticker) = &mut ticker {
            link.set_time(ticker.tick(&mut pace, speed));
        }
        let now = link.clock().now();
        for message in &messages {
            if let Message::Enabled(robot, set) = message
                && !set.receipts.is_empty()
            {
                deaf.retain(|it| it != robot);
            }
            // The status is what starts the mission. DDS connects each direction in its own time.
            if deaf.is_empty() || !matches!(message, Message::Status(_)) {
                simulator.handle(now, message);
            }
        }
        for call in &mut injections {
            let done = trouble(team, &call.message).and_then(|it| simulator.inject(it));
            conclude!(call, Inject::Response, done.map(|()| "injected".into()));
        }

        let output = simulator.poll(now);
        output
            .messages
            .iter()
            .for_each(|message| link.send(message));
        for line in output.story {
            tracing::info!("{line}");
            tell_host(&json!({ "story": line.to_string() }));
        }
        for action in output.actions {
            if let HostAction::Kill(node) = action {
                pace.killed(node);
                tell_host(&json!({ "kill": node_name(team, node) }));
            } else if let HostAction::Restart(node) = action {
                pace.starting(node);
                tell_host(&json!({ "restart": node_name(team, node) }));
            }
        }
        scene.show(&simulator, time(link.clock().stamp()));
    }

    let report = simulator.report();
    tell_host(&json!({ "report": report }));
    if !simulator.is_over() {
        return Ok(ExitCode::SUCCESS);
    }
    report
        .to_string()
        .lines()
        .for_each(|line| tracing::info!("{line}"));
    Ok(ExitCode::from(u8::from(!report.passed)))
}

/// Publishes `/clock`.
struct Ticker {
    publisher: Publisher<Clock>,
    advanced: Instant,
    /// The real and the simulated time of the last message.
    published: (Instant, Duration),
}

impl Ticker {
    fn new(link: &mut Link) -> Result<Self> {
        link.set_time(Duration::ZERO);
        Ok(Self {
            publisher: link.publisher("/clock", QosProfile::default().keep_last(1))?,
            advanced: Instant::now(),
            published: (Instant::now(), Duration::ZERO),
        })
    }

    /// The real time until the next message; a whole period if the clock is waiting for a node.
    fn until_next(&self, speed: f64) -> Duration {
        let period = CLOCK_PERIOD.div_f64(speed.max(1.0));
        period
            .checked_sub(self.published.0.elapsed())
            .unwrap_or(period)
    }

    /// Moves the simulated time on, and gives the last that the nodes were told.
    fn tick(&mut self, pace: &mut Pace, speed: f64) -> Duration {
        let real = Instant::now();
        let now = pace.advance(real - std::mem::replace(&mut self.advanced, real), speed);
        // Repeated while the clock waits, in case the slow node missed it.
        if (now - self.published.1).max(real - self.published.0) >= CLOCK_PERIOD {
            self.published = (real, now);
            publish(Some(&self.publisher), Clock { clock: time(now) });
        }
        self.published.1
    }
}

fn trouble(team: &Team, request: &Inject::Request) -> Result<Trouble, String> {
    Ok(Trouble::Fault {
        fault: team.find_fault(request.kind.parse()?, &request.robot, &request.event)?,
        reported: request.reported,
    })
}

/// A host that has gone has no use for it.
fn tell_host(object: &Value) {
    let _ = writeln!(io::stdout(), "{object}");
}
