//! The [live view](regroup_view) of a simulation: the floor, the truth about each robot, and controls.

use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};
use std::{io, thread};

use regroup_control::Team;
use regroup_control::runtime::wire::{Message, Packet};
use regroup_view::{Click, Intervention, thousandths};
use serde_json::{Value, json};

use crate::{Disturbance, Line, Report, Run, Scenario, Simulator, Snapshot};

/// The least seconds between two frames: just under two ticks. The page fills in between them.
const FRAME: f64 = 0.099;

/// The same on a site with more robots than this, whose frames would soon fill the recording.
const MANY_ROBOTS: usize = 50;
const FRAME_OF_MANY: f64 = 0.249;

/// How often a run that waits for the page looks again.
const POLL_PERIOD: Duration = Duration::from_millis(20);

/// Records a simulation for the page. Dropping it stops the server.
///
/// Pass every message to [`handle`](Self::handle). On each turn, call [`steer`](Self::steer) before
/// the simulator's poll and [`show`](Self::show) after it.
#[derive(Debug)]
pub struct View {
    page: regroup_view::View,
    /// The time of the last frame of the floor.
    framed: Option<f64>,
}

impl View {
    /// The view of a simulation. `pace` is the speed at which it starts, if the caller owns the
    /// nodes' clock; with `None` the page can inject faults, but not pause or change speed.
    pub fn of_scenario(scenario: &Scenario, pace: Option<f64>) -> Self {
        let (team, floor) = (scenario.team(), json!(scenario.floor_plan()));
        let later = scenario.teams().skip(1).map(|it| it.1);
        let page = regroup_view::View::of_editions(team, later, scenario.about(), floor, pace);
        Self { page, framed: None }
    }

    /// The view of a real team.
    #[deprecated(note = "use `regroup_view::View`, which needs no simulator")]
    pub fn of_team(team: Arc<Team>) -> Self {
        let page = regroup_view::View::of_team(team);
        Self { page, framed: None }
    }

    /// Records a real team as it is at `now`.
    #[deprecated(note = "use `regroup_view::View`, which needs no simulator")]
    pub fn tick(&mut self, now: Duration) {
        self.page.tick(now);
    }

    /// Serves the page on 127.0.0.1, and gives its address. Port 0 is any that is free.
    pub fn serve(&mut self, port: u16) -> io::Result<String> {
        self.page.serve(port)
    }

    /// Writes the recording as one HTML file that needs nothing else.
    pub fn save(&self, path: impl AsRef<Path>) -> io::Result<()> {
        self.page.save(path)
    }

    /// Takes in an enabled set, a report, a diagnosis or the team's status, and ignores the rest.
    pub fn handle(&mut self, message: &Message) {
        self.page.handle(message);
    }

    /// The same, with what the packet says of routes and closures on a site.
    #[doc(hidden)]
    pub fn handle_packet(&mut self, packet: &Packet) {
        self.page.handle_packet(packet);
    }

    /// Injects the faults and closures that were clicked, and gives the speed that the page asks for: 0 while
    /// it is paused.
    pub fn steer(&mut self, simulator: &mut Simulator) -> f64 {
        self.page.steer_all(|intervention| {
            let disturbance = match intervention {
                Intervention::Robot(Click::Fault(fault, reported)) => {
                    Disturbance::Fault { fault, reported }
                }
                Intervention::Robot(Click::DropLink(robot, lasting)) => Disturbance::DropLink {
                    robot,
                    lasting: Some(lasting),
                },
                Intervention::SetClosed(closure, true) => Disturbance::Close {
                    closure,
                    lasting: None,
                },
                Intervention::SetClosed(closure, false) => Disturbance::Open(closure),
            };
            simulator
                .try_inject(disturbance)
                .map_err(|why| why.to_string())
        })
    }

    /// Records a simulation as it is now, with the story since the last call.
    pub fn show(&mut self, simulator: &Simulator, story: &[Line]) {
        self.page.follow(simulator.team());
        let snapshot = simulator.snapshot();
        let is_due = |last| match self.page.is_on_site() && snapshot.robots.len() > MANY_ROBOTS {
            true => snapshot.time - last >= FRAME_OF_MANY,
            false => snapshot.time - last >= FRAME || !story.is_empty(),
        };
        if self.framed.is_none_or(is_due) {
            self.framed = Some(snapshot.time);
            self.show_truth(&snapshot);
        }
        self.page.show(snapshot.time, story);
    }

    /// Records how a simulation ended, and gives an open page up to a second to fetch that.
    pub fn finish(&mut self, simulator: &Simulator) {
        self.framed = None;
        self.show(simulator, &[]);
        let report = simulator.report();
        self.page.finish(report.passed, &report.to_string());
    }

    /// Records the run that `start` makes, and hands each line of its story to `tell`.
    ///
    /// With no server it goes as fast as it can, and returns at the end. With one, it begins when a
    /// page is opened and obeys that page, which may start it anew, until `stop` is set. The report
    /// is that of the last run.
    pub fn play<E>(
        &mut self,
        mut start: impl FnMut() -> Result<Run, E>,
        stop: &AtomicBool,
        mut tell: impl FnMut(Line),
    ) -> Result<Report, E> {
        let served = self.page.is_served();
        let (mut run, mut due, mut finished) = (start()?, Instant::now(), false);
        self.show(run.simulator(), &[]);
        while !stop.load(Ordering::Relaxed) && (served || !finished) {
            if self.page.restart_if_asked() {
                (run, finished) = (start()?, false);
                self.framed = None;
                self.show(run.simulator(), &[]);
            }
            if served {
                let speed = self.steer(run.simulator_mut());
                if finished || speed == 0.0 || !self.page.has_been_opened() {
                    thread::sleep(POLL_PERIOD);
                    continue;
                }
                // Time that was lost, to a pause or a busy machine, is not made up.
                let now = Instant::now();
                due = (due + Run::STEP.div_f64(speed)).max(now);
                thread::sleep(due - now);
            }
            let story = run.step_with_packets(|_, packet| self.handle_packet(packet));
            self.show(run.simulator(), &story);
            story.into_iter().for_each(&mut tell);
            finished = run.simulator().is_over();
            if finished {
                self.finish(run.simulator());
            }
        }
        if !finished {
            self.finish(run.simulator());
        }
        Ok(run.simulator().report())
    }

    fn show_truth(&mut self, snapshot: &Snapshot) {
        let is_on_site = self.page.is_on_site();
        let poses = snapshot.robots.iter().map(|robot| match robot.pose {
            None => Value::Null,
            Some(it) if is_on_site => {
                json!(
                    [it.x * 100.0, it.y * 100.0, it.heading.to_degrees()]
                        .map(|it| it.round() as i64)
                )
            }
            Some(it) => json!([it.x, it.y, it.heading, it.radius].map(thousandths)),
        });
        let poses = self.page.arrange(poses);
        let doors = snapshot.doors.iter().map(|door| thousandths(door.openness));
        let frame = match is_on_site {
            true => Value::Array(poses),
            false => json!({ "poses": poses, "doors": Vec::from_iter(doors) }),
        };
        let robots = snapshot.robots.iter().map(|robot| {
            // On a site, the route comes from the robot's supervisor.
            let path = robot
                .route
                .iter()
                .filter(|_| !is_on_site)
                .map(|point| point.map(thousandths));
            json!({
                "state": robot.state,
                "faults": robot.faults,
                "stopped": robot.stopped,
                "linked": robot.linked,
                "path": Vec::from_iter(path),
            })
        });
        self.page.show_truth(snapshot.time, &frame, robots);
    }
}
