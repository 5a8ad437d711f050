//! The live view: one page, served on loopback or saved as a file.
//!
//! A [`View`] turns what the nodes publish, and what the simulator knows, into a recording of
//! bounded size. The page draws that recording at any moment of it, so watching a run, scrubbing
//! back through it and opening it from a file are one and the same thing.
//!
//! Feeding a view does no I/O and never waits for a browser: pages are served by threads of its own.

mod card;
mod chronicle;
mod desk;
mod document;
mod http;
mod play;
mod recording;
mod route;
mod setup;
mod site;
#[cfg(test)]
mod tests;
mod truth;

use std::path::Path;
use std::sync::Arc;
use std::time::{Duration, Instant};
use std::{fs, io, thread};

use regroup_control::Team;
use regroup_control::runtime::wire::{Message, Phase, TeamStatus};
use serde_json::json;

use self::card::Card;
use self::chronicle::Chronicle;
use self::desk::Desk;
use self::http::Server;
use self::recording::Track;
use self::setup::Setup;
use self::site::Site;
use crate::{Line, Scenario, Simulator};

/// The longest that an open page is given to fetch the end of a run.
const FAREWELL: Duration = Duration::from_secs(1);
/// How often a thread that waits for the page looks again.
const GLANCE: Duration = Duration::from_millis(20);

/// Records a run for the page. Dropping it stops the server.
///
/// Pass every message to [`handle`](Self::handle). Then, on each turn, call [`tick`](Self::tick)
/// for a real team; for a simulation, call [`steer`](Self::steer) before the simulator's poll and
/// [`show`](Self::show) after it.
#[derive(Debug)]
pub struct View {
    team: Arc<Team>,
    site: Arc<Site>,
    server: Option<Server>,
    cards: Vec<Card>,
    status: Option<TeamStatus>,
    /// Tells the story where no simulator does.
    chronicle: Option<Chronicle>,
    /// The time of the last frame of the floor.
    framed: Option<f64>,
}

impl View {
    /// The view of a real team: no floor, and no controls.
    pub fn of_team(team: Arc<Team>) -> Self {
        let mut view = Self::new(Setup::of_team(&team), Desk::new(None));
        view.chronicle = Some(Chronicle::new(&team));
        view
    }

    /// The view of a simulation. `pace` is the speed at which it starts, if the caller owns the
    /// nodes' clock; with `None` the page can inject faults, but not pause or change speed.
    pub fn of_scenario(scenario: &Scenario, pace: Option<f64>) -> Self {
        Self::new(Setup::of_scenario(scenario), Desk::new(pace))
    }

    fn new(setup: Setup, desk: Desk) -> Self {
        let team = Arc::clone(&setup.team);
        Self {
            cards: Card::of_each(&team),
            team,
            site: Arc::new(Site::new(setup, desk)),
            server: None,
            status: None,
            chronicle: None,
            framed: None,
        }
    }

    /// Serves the page on 127.0.0.1, and gives its address. Port 0 is any that is free.
    pub fn serve(&mut self, port: u16) -> io::Result<String> {
        let site = Arc::clone(&self.site);
        let server = Server::start(port, move |request| site.answer(request))
            .map_err(|error| explained(&error, format!("serve the live view on port {port}")))?;
        Ok(format!("http://{}/", self.server.insert(server).address()))
    }

    /// Writes the recording as one HTML file that needs nothing else.
    pub fn save(&self, path: impl AsRef<Path>) -> io::Result<()> {
        let path = path.as_ref();
        fs::write(path, self.site.saved())
            .map_err(|error| explained(&error, format!("write {}", path.display())))
    }

    /// Takes in an enabled set, a report, a diagnosis or the team's status, and ignores the rest.
    pub fn handle(&mut self, message: &Message) {
        let news = match message {
            Message::Enabled(robot, set) => self.cards[robot.index()].take_enabled(set),
            Message::Report(robot, report) => self.cards[robot.index()].take_report(report),
            Message::Diagnosis(robot, it) => self.cards[robot.index()].take_diagnosis(it),
            Message::Status(status) => self.take_status(status),
            _ => false,
        };
        if news && let Some(chronicle) = &mut self.chronicle {
            chronicle.handle(message);
        }
    }

    /// Records a real team as it is at `now`, on any clock.
    pub fn tick(&mut self, now: Duration) {
        if let Some((time, lines)) = self.chronicle.as_mut().map(|it| it.tell(now)) {
            self.record(time, &lines);
        }
    }

    /// Injects the faults that were clicked, and gives the speed that the page asks for: 0 while
    /// it is paused.
    pub fn steer(&mut self, simulator: &mut Simulator) -> f64 {
        self.site.desk().steer(|trouble| simulator.inject(trouble))
    }

    /// Records a simulation as it is now, with the story since the last call.
    pub fn show(&mut self, simulator: &Simulator, story: &[Line]) {
        let snapshot = simulator.snapshot();
        let due = |last| snapshot.time - last >= truth::FRAME;
        if !story.is_empty() || self.framed.is_none_or(due) {
            self.framed = Some(snapshot.time);
            truth::record(&snapshot, &mut self.site.recording());
        }
        self.record(snapshot.time, story);
        if !story.is_empty() {
            self.site.desk().end_step();
        }
    }

    /// Records how a simulation ended, and gives an open page up to a second to fetch that.
    pub fn finish(&mut self, simulator: &Simulator) {
        self.framed = None;
        self.show(simulator, &[]);
        let report = simulator.report();
        let ending = json!({ "passed": report.passed, "text": report.to_string() });
        self.site.recording().set(Track::Ending, &ending);
        let began = Instant::now();
        while self.site.has_reader_behind() && began.elapsed() < FAREWELL {
            thread::sleep(GLANCE);
        }
    }

    fn take_status(&mut self, status: &TeamStatus) -> bool {
        let age = |status: &TeamStatus| (status.mission, status.plan);
        // A simulated network reorders. A real team's status comes from this very process, and
        // may truly go back when the coordinator starts afresh.
        if self.chronicle.is_none() && self.status.as_ref().is_some_and(|it| age(it) > age(status))
        {
            return false;
        }
        for robot in &status.robots {
            self.cards[robot.robot.index()].set_silent(robot.phase == Phase::Silent);
        }
        self.status = Some(status.clone());
        true
    }

    fn record(&mut self, time: f64, story: &[Line]) {
        let mut recording = self.site.recording();
        recording.advance(time);
        for card in &mut self.cards {
            card.record(&mut recording);
        }
        if let Some(status) = &self.status {
            let status = json!({
                "plan": status.plan,
                "outcome": status.outcome,
                "replanning": status.replanning,
                "waiting": status.waiting,
            });
            recording.set(Track::Team, &status);
        }
        for line in story {
            recording.push(Track::Story, &json!(line));
        }
    }
}

fn explained(error: &io::Error, attempt: String) -> io::Error {
    io::Error::new(error.kind(), format!("cannot {attempt}: {error}"))
}
