//! A node as a process: its threads, how it is stopped, and its exit status.
//!
//! The main thread runs tokio and only waits for signals. The node runs on a thread of its own,
//! since r2r's wait blocks, and may hand long work to tokio's blocking pool.

use std::io::Write;
use std::path::Path;
use std::process::ExitCode;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;
use std::{env, fmt, io};

use anyhow::{Context, Result};
use nix::sys::resource::{Resource, getrlimit, setrlimit};
use regroup_control::bridge::node::Catalog;
use tokio::signal::unix::{SignalKind, signal};
use tokio::sync::Notify;

use super::setup::{Invocation, Scope};
use super::{logging, native};
use crate::network;

/// How long a node has to say goodbye. One that is still loading its team is simply ended.
const GRACE: Duration = Duration::from_millis(1500);

/// Set by `regroup up`, which then holds the node's standard input open for as long as it lives.
const LIFELINE: &str = "REGROUP_STOP_WITH_STDIN";

static STOPPING: AtomicBool = AtomicBool::new(false);
static ORPHANED: Notify = Notify::const_new();

/// Whether the node has been asked to stop.
pub(crate) fn stopping() -> bool {
    STOPPING.load(Ordering::Relaxed)
}

/// Whether `regroup up` looks after the node, and reads its standard output.
pub(crate) fn is_kept() -> bool {
    env::var_os(LIFELINE).is_some()
}

/// Gives a line of JSON to the command that started the node. If that has gone, nobody needs it.
pub(crate) fn tell_caller(line: impl fmt::Display) {
    let _ = writeln!(io::stdout(), "{line}");
}

type Node = fn(Invocation) -> Result<ExitCode>;

/// Runs `node`, which must return soon after [`stopping`]. An error is logged, and gives status 2.
pub(crate) fn run(executable: &'static str, scope: Scope, node: Node) -> ExitCode {
    logging::start(executable);
    let ended = Invocation::read(executable, scope).and_then(|invocation| {
        configure_dds(invocation.is_confined);
        allow_many_files();
        let mut builder = tokio::runtime::Builder::new_current_thread();
        let runtime = builder.enable_all().build().context("cannot start tokio")?;
        let ended = runtime.block_on(watch(node, invocation));
        // A search for a plan may still be running.
        runtime.shutdown_background();
        ended
    });
    ended.unwrap_or_else(|error| {
        tracing::error!("{error:#}");
        ExitCode::from(2)
    })
}

fn configure_dds(confined: bool) {
    let prefix = Catalog::installed()
        .prefix_of("regroup")
        .map(Path::to_owned);
    let config = prefix.map(|it| it.join("share/regroup/config"));
    let set = |name: &str| env::var(name).ok().filter(|it| !it.is_empty());
    native::set_environment(&network::environment(confined, set, config.as_deref()));
}

/// Each hosted robot keeps four files open. If this fails, opening one too many says so.
fn allow_many_files() {
    let files = Resource::RLIMIT_NOFILE;
    let _ = getrlimit(files).and_then(|(_, most)| setrlimit(files, most, most));
}

async fn watch(node: Node, invocation: Invocation) -> Result<ExitCode> {
    let mut interrupt = signal(SignalKind::interrupt())?;
    let mut terminate = signal(SignalKind::terminate())?;
    // Caught, so that a journal which outgrows a limit on file sizes is an error like a full disk.
    let _oversize = signal(SignalKind::from_raw(signal_hook::consts::SIGXFSZ))?;
    if is_kept() {
        std::thread::spawn(|| {
            let _ = io::copy(&mut io::stdin(), &mut io::sink());
            ORPHANED.notify_one();
        });
    }
    let mut node = tokio::task::spawn_blocking(move || node(invocation));
    tokio::select! {
        ended = &mut node => return ended?,
        _ = interrupt.recv() => {}
        _ = terminate.recv() => {}
        () = ORPHANED.notified() => {}
    }
    STOPPING.store(true, Ordering::Relaxed);
    match tokio::time::timeout(GRACE, node).await {
        Ok(ended) => ended?,
        // Not `exit`, whose handlers would take DDS apart under the thread that is using it.
        Err(_) => signal_hook::low_level::exit(0),
    }
}
