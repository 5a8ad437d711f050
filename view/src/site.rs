//! What the server's threads share with the view, and how they answer the page.
//!
//! | request | answer |
//! |---|---|
//! | `GET /` | the page |
//! | `GET /feed/RUN/N` | the entries from number `N` on; all, and the setup, if `RUN` is not this run |
//! | `POST /control` | nothing, or why the [`Control`] was refused |

use std::hash::{BuildHasher, RandomState};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use regroup_control::Team;

use crate::controls::{Control, Controls};
use crate::document;
use crate::http::{Request, Response, Status};
use crate::recording::{MAX_BYTES, Recording};
use crate::setup::Setup;

/// The version of the recording's format, in the feed and in saved files.
const FORMAT: u32 = 1;
/// How long an injection waits for the simulator, and how long a quiet page counts as open.
const PATIENCE: Duration = Duration::from_secs(3);

#[derive(Debug)]
pub(crate) struct Site {
    pub(crate) setup: Setup,
    /// The team in force, which a click is about. It is locked after `controls`.
    team: Mutex<Arc<Team>>,
    recording: Mutex<Recording>,
    controls: Mutex<Controls>,
    /// Locked before `recording`, where both are.
    feed: Mutex<Feed>,
}

#[derive(Debug)]
struct Feed {
    /// Differs between runs, and between processes that follow each other on one port.
    run: u64,
    /// When a page last asked, and how many entries it then had.
    read: Option<(Instant, u64)>,
}

impl Site {
    pub(crate) fn new(setup: Setup, controls: Controls) -> Self {
        Self {
            team: Mutex::new(Arc::clone(&setup.team)),
            setup,
            recording: Mutex::new(Recording::new(MAX_BYTES)),
            controls: Mutex::new(controls),
            feed: Mutex::new(Feed {
                run: RandomState::new().hash_one(()),
                read: None,
            }),
        }
    }

    pub(crate) fn recording(&self) -> MutexGuard<'_, Recording> {
        lock(&self.recording)
    }

    pub(crate) fn controls(&self) -> MutexGuard<'_, Controls> {
        lock(&self.controls)
    }

    pub(crate) fn follow(&self, team: &Arc<Team>) {
        let mut controls = self.controls();
        controls.withdraw();
        *lock(&self.team) = Arc::clone(team);
    }

    pub(crate) fn start_anew(&self) {
        let mut feed = lock(&self.feed);
        feed.run = feed.run.wrapping_add(1);
        *self.recording() = Recording::new(MAX_BYTES);
    }

    pub(crate) fn has_been_read(&self) -> bool {
        lock(&self.feed).read.is_some()
    }

    /// Whether a page is open that lacks some entries.
    pub(crate) fn has_reader_behind(&self) -> bool {
        let read = lock(&self.feed).read;
        read.is_some_and(|(at, had)| at.elapsed() < PATIENCE && had < self.recording().count())
    }

    /// The page, with the recording in it.
    pub(crate) fn saved(&self) -> String {
        let excerpt = self.recording().excerpt(0);
        let (setup, members) = (self.setup.json(), excerpt.members());
        document::page(&format!(
            r#"{{"regroup_view":{FORMAT},"setup":{setup},{members}}}"#
        ))
    }

    pub(crate) fn answer(&self, request: &Request) -> Response {
        let path: Vec<_> = request.path.split('/').skip(1).collect();
        match (request.method.as_str(), &path[..]) {
            ("GET" | "HEAD", [""]) => Response::new("text/html", document::page("null")),
            (method @ ("GET" | "HEAD"), ["feed", run, first]) => match first.parse() {
                Ok(first) => {
                    Response::new("application/json", self.news(run, first, method == "GET"))
                }
                Err(_) => Response::refusal(Status::BAD_REQUEST, "an entry's number is needed"),
            },
            ("POST", ["control"]) if !self.setup.is_simulation() => {
                Response::refusal(Status::FORBIDDEN, "the view of a real team is read-only")
            }
            ("POST", ["control"]) => match self.control(&request.body) {
                Ok(()) => Response::new("text/plain", String::new()),
                Err(why) => Response::refusal(Status::BAD_REQUEST, &why),
            },
            _ => Response::refusal(Status::NOT_FOUND, "there is no such page"),
        }
    }

    /// Only a page that `reads` the feed starts a run.
    fn news(&self, known_run: &str, first: u64, reads: bool) -> String {
        let setup = self.setup.json();
        let mut feed = lock(&self.feed);
        let run = feed.run.to_string();
        let (setup, first) = if run == known_run {
            ("null", first)
        } else {
            (setup, 0)
        };
        if reads {
            feed.read = Some((Instant::now(), first));
        }
        let excerpt = self.recording().excerpt(first);
        drop(feed);
        let (controls, members) = (self.controls().describe(), excerpt.members());
        format!(
            r#"{{"regroup_view":{FORMAT},"run":"{run}","desk":{controls},"setup":{setup},{members}}}"#
        )
    }

    fn control(&self, body: &[u8]) -> Result<(), String> {
        let control: Control = serde_json::from_slice(body).map_err(|error| error.to_string())?;
        let Some(answer) = self.controls().operate(&lock(&self.team), control)? else {
            return Ok(());
        };
        answer.recv_timeout(PATIENCE).unwrap_or_else(|_| {
            // With the controls in hand, the simulator has either answered or not begun.
            let mut controls = self.controls();
            answer.try_recv().unwrap_or_else(|_| {
                controls.withdraw();
                Err("the simulator does not answer".to_owned())
            })
        })
    }
}

/// A panic on one of the server's threads must not take down the node that feeds the view.
fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}
