//! The running nodes.
//!
//! Each stops when its standard input closes. That is how they are asked to, and it also happens if
//! this process is killed, so none is ever left behind. A node that dies of a signal is started
//! again, and resumes from its journal; one that exits has refused to run, and ends the whole run.

use std::ffi::OsString;
use std::io::{BufRead, BufReader};
use std::os::unix::process::{CommandExt, ExitStatusExt};
use std::path::PathBuf;
use std::process::{Child, Command, ExitStatus, Stdio};
use std::sync::mpsc::{self, Receiver, Sender};
use std::thread::{self, JoinHandle};
use std::time::{Duration, Instant};

use anyhow::{Context, Result, bail};
use regroup_sim::Report;
use serde::Deserialize;
use serde_json::Value;
use signal_hook::consts::{SIGINT, SIGTERM};

use super::domain::Domain;
use super::processes::Process;
use crate::installed;
use crate::output::remark;

/// How often the nodes are looked in on.
const GLANCE: Duration = Duration::from_millis(20);
/// How long a node may take to stop.
const GRACE: Duration = Duration::from_secs(5);
/// The wait before a node that died is started again.
const RESPAWN_DELAY: Duration = Duration::from_secs(1);

/// A line of the simulator's or the coordinator's standard output.
#[derive(Debug, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum News {
    Story(String),
    Kill(String),
    Restart(String),
    Report(Box<Report>),
    Reloaded,
}

enum State {
    Down,
    Running(Child),
    /// It died, and is started again at this time.
    Respawning(Instant),
}

struct Member {
    process: Process,
    command: Command,
    state: State,
    /// How each of its runs ended: the exit status, or minus the signal.
    exits: Vec<i32>,
}

/// The nodes of one `up`. Dropping it stops them.
pub struct Fleet {
    /// What every node is started with.
    folder: PathBuf,
    params_file: Option<PathBuf>,
    log_level: String,
    environment: Vec<(&'static str, String)>,
    members: Vec<Member>,
    news: (Sender<News>, Receiver<News>),
    /// Reads the simulator's output, until that ends.
    reader: Option<JoinHandle<()>>,
    stopping_since: Option<Instant>,
}

impl Fleet {
    pub fn new(params_file: Option<PathBuf>, log_level: &str, domain: &Domain) -> Result<Self> {
        Ok(Self {
            folder: installed::nodes()?,
            params_file,
            log_level: log_level.to_owned(),
            environment: domain.environment.clone(),
            members: Vec::new(),
            news: mpsc::channel(),
            reader: None,
            stopping_since: None,
        })
    }

    /// Takes on those of `processes` that it does not have, and starts them unless they are for later.
    pub fn add(&mut self, processes: Vec<Process>) -> Result<()> {
        for process in processes {
            if self.find(&process.id).is_some() {
                continue;
            }
            let mut command = Command::new(self.folder.join(process.executable));
            command
                .args(arguments(
                    &process,
                    self.params_file.as_ref(),
                    &self.log_level,
                ))
                .envs(self.environment.iter().cloned())
                .env("REGROUP_STOP_WITH_STDIN", "1")
                .stdin(Stdio::piped())
                // Out of the terminal's reach, so that Ctrl-C cannot hit one that is just starting.
                .process_group(0);
            if ["simulator", "coordinator"].contains(&process.executable) {
                command.stdout(Stdio::piped());
            } else {
                command.stdout(std::io::stderr());
            }
            let later = process.later;
            self.members.push(Member {
                process,
                command,
                state: State::Down,
                exits: Vec::new(),
            });
            if !later {
                self.spawn(self.members.len() - 1)?;
            }
        }
        Ok(())
    }

    /// Starts the node `id`, unless it is running.
    pub fn start(&mut self, id: &str) -> Result<()> {
        self.find(id).map_or(Ok(()), |index| self.spawn(index))
    }

    /// Ends the node `id` at once, as a crash would, and leaves it down.
    pub fn kill(&mut self, id: &str) {
        if let Some(index) = self.find(id) {
            self.members[index].kill();
        }
    }

    /// Asks every node to stop.
    pub fn stop_all(&mut self) {
        self.stopping_since.get_or_insert_with(Instant::now);
        for member in &mut self.members {
            match &mut member.state {
                State::Running(child) => child.stdin = None,
                waiting => *waiting = State::Down,
            }
        }
    }

    /// Whether a node is still to end, or news is still to come.
    pub fn is_running(&self) -> bool {
        self.reader.is_some()
            || self
                .members
                .iter()
                .any(|it| !matches!(it.state, State::Down))
    }

    /// For each node, how each of its runs ended.
    pub fn exits(&self) -> Value {
        let members = self.members.iter();
        members
            .map(|it| (it.process.id.clone(), it.exits.clone()))
            .collect()
    }

    /// Waits a moment for news from the simulator, and otherwise looks after the nodes.
    pub fn watch(&mut self) -> Result<Option<News>> {
        let read_all = self.reader.as_ref().is_some_and(JoinHandle::is_finished);
        if let Ok(news) = self.news.1.recv_timeout(GLANCE) {
            return Ok(Some(news));
        }
        if read_all {
            self.reader = None;
        }
        for index in 0..self.members.len() {
            let member = &mut self.members[index];
            match &mut member.state {
                State::Running(child) => match child.try_wait()? {
                    Some(status) => self.ended(index, status)?,
                    None if self.stopping_since.is_some_and(|it| it.elapsed() > GRACE) => {
                        member.kill();
                        bail!("{} did not stop, and was killed", member.process.id);
                    }
                    None => {}
                },
                State::Respawning(at) if *at <= Instant::now() => self.spawn(index)?,
                State::Respawning(_) | State::Down => {}
            }
        }
        Ok(None)
    }

    fn ended(&mut self, index: usize, status: ExitStatus) -> Result<()> {
        let Member {
            process,
            state,
            exits,
            ..
        } = &mut self.members[index];
        *state = State::Down;
        exits.extend(code(status));
        let asked = status.success() || matches!(status.signal(), Some(SIGINT | SIGTERM));
        if process.executable == "simulator" && (asked || status.code() == Some(1)) {
            // Its report says how the run went.
            self.stop_all();
        } else if asked {
            // Someone stopped this node on purpose.
        } else if status.signal().is_some()
            && process.executable != "simulator"
            && self.stopping_since.is_none()
        {
            remark(format_args!(
                "{} died ({status}), and will be started again",
                process.id
            ));
            *state = State::Respawning(Instant::now() + RESPAWN_DELAY);
        } else {
            bail!("{} failed ({status}); its own message is above", process.id);
        }
        Ok(())
    }

    fn find(&self, id: &str) -> Option<usize> {
        self.members
            .iter()
            .position(|member| member.process.id == id)
    }

    fn spawn(&mut self, index: usize) -> Result<()> {
        let Member {
            process,
            command,
            state,
            ..
        } = &mut self.members[index];
        if self.stopping_since.is_some() || matches!(state, State::Running(_)) {
            return Ok(());
        }
        let mut child = command
            .spawn()
            .with_context(|| format!("cannot start {}", process.id))?;
        if let Some(output) = child.stdout.take() {
            let sender = self.news.0.clone();
            let reader = thread::spawn(move || {
                for line in BufReader::new(output).split(b'\n').map_while(Result::ok) {
                    match serde_json::from_slice(&line) {
                        Ok(news) => drop(sender.send(news)),
                        // DDS writes its own complaints there.
                        Err(_) => remark(String::from_utf8_lossy(&line)),
                    }
                }
            });
            if process.executable == "simulator" {
                self.reader = Some(reader);
            }
        }
        *state = State::Running(child);
        Ok(())
    }
}

impl Drop for Fleet {
    fn drop(&mut self) {
        self.stop_all();
        let deadline = Instant::now() + GRACE;
        for member in &mut self.members {
            while let State::Running(child) = &mut member.state
                && matches!(child.try_wait(), Ok(None))
                && Instant::now() < deadline
            {
                thread::sleep(GLANCE);
            }
            member.kill();
        }
    }
}

impl Member {
    fn kill(&mut self) {
        if let State::Running(mut child) = std::mem::replace(&mut self.state, State::Down) {
            // This fails only if it has ended already.
            let _ = child.kill();
            self.exits.extend(child.wait().ok().and_then(code));
        }
    }
}

fn code(status: ExitStatus) -> Option<i32> {
    status.code().or(status.signal().map(|signal| -signal))
}

fn arguments(process: &Process, params_file: Option<&PathBuf>, log_level: &str) -> Vec<OsString> {
    let namespace = format!("__ns:={}", process.namespace);
    let fixed = [
        "--ros-args",
        "--disable-external-lib-logs",
        "--log-level",
        log_level,
        "-r",
        &namespace,
    ];
    let mut arguments = Vec::from(fixed.map(OsString::from));
    if let Some(file) = params_file {
        arguments.extend(["--params-file".into(), file.into()]);
    }
    // JSON is YAML, and quotes whatever a path may hold.
    for (name, value) in &process.parameters {
        arguments.extend(["-p".into(), format!("{name}:={value}").into()]);
    }
    arguments
}
