//! What a node has on disk: the team in force, and the journals of its parts.

use std::env;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use anyhow::Result;
use regroup_control::Team;
use regroup_control::journal::Header;
use regroup_control::runtime::{Edition, Start};
use serde::de::DeserializeOwned;

use super::setup::{self, Invocation, random_id};
use crate::names;
use crate::shelf::Shelf;
use crate::store::{self, Store};

/// The folder of a node's journals.
#[derive(Clone)]
pub(super) struct Records {
    folder: PathBuf,
    /// Whether the folder is called after the team.
    pub(super) is_default: bool,
    /// Whether the team comes from the shelf, and not from its file.
    pub(super) is_kept: bool,
    namespace: String,
    sync: bool,
    pub(super) shelf: Shelf,
    /// The team in force, and those that it has replaced.
    pub(super) edition: Edition,
    earlier: Vec<Edition>,
}

impl Records {
    /// Finds the team in force: that of the last reload, or else that which `file` reads. The journal
    /// of the part `decider` may have a reload that the folder's shelf has not.
    pub(super) fn open(
        invocation: &mut Invocation,
        decider: Option<&str>,
        file: impl Fn() -> Result<Team>,
    ) -> Result<Self> {
        let parameters = &mut invocation.parameters;
        let is_default = parameters.text("journal", Some(""))?.is_empty();
        let (mut read, mut default) = (None, invocation.default_folder.take());
        if is_default && default.is_none() {
            default = lasting_folder(read.insert(file()?), invocation.is_simulated);
        }
        let folder =
            PathBuf::from(parameters.text("journal", default.as_deref().and_then(Path::to_str))?);
        invocation.default_folder = default;
        let namespace = invocation.address.team_namespace.clone();
        let shelf = Shelf::new(&folder, file_name(&namespace, "regroup/team/"));
        // Whatever is wrong with that journal is told when it is opened.
        let decided =
            decider.and_then(|id| store::edition_in(&path(&folder, &namespace, id)).ok()?);
        decided.iter().try_for_each(|it| shelf.keep(it))?;
        let mut earlier = shelf.read()?;
        let is_kept = !earlier.is_empty();
        let edition = match earlier.pop() {
            Some(edition) => edition,
            None => {
                let budget = setup::budget(parameters)?;
                Edition::first(setup::supervised(read.map_or_else(file, Ok)?, &budget)?)
            }
        };
        Ok(Self {
            sync: parameters.flag("sync_journal", false)?,
            folder,
            is_default,
            is_kept,
            namespace,
            shelf,
            edition,
            earlier,
        })
    }

    pub(super) fn team(&self) -> &Arc<Team> {
        self.edition.team()
    }

    /// Opens the journal of the part `id`, as `g1/supervisor`. Do so before joining the graph: a node
    /// that is refused its journal must not be heard. `carry_over` takes a memory from an earlier team.
    pub(super) fn journal<M: DeserializeOwned>(
        &self,
        id: &str,
        header: Header,
        carry_over: impl FnOnce(&M, &Team) -> Option<M>,
    ) -> Result<Journal<M>> {
        let path = path(&self.folder, &self.namespace, id);
        let (store, memory) =
            Store::open(path.clone(), header, self.sync, &self.earlier, carry_over)?;
        let start = memory.map_or_else(|| Start::Fresh(random_id()), Start::Resume);
        Ok(Journal { path, store, start })
    }

    /// Makes `next` the team in force from the node's next start, without the parts that have `left`.
    pub(super) fn turn_to(&self, next: &Edition, left: impl Iterator<Item = String>) -> Result<()> {
        self.shelf.keep(&self.edition)?;
        // Or a later robot or arbiter of the same name would take up the past of this one.
        left.for_each(|id| store::discard(&path(&self.folder, &self.namespace, &id)));
        self.shelf.keep(next)
    }
}

/// An open journal, and how its machine is to start.
pub(super) struct Journal<M> {
    path: PathBuf,
    store: Store,
    start: Start<M>,
}

impl<M> Journal<M> {
    /// Says in the log how the machine starts.
    pub(super) fn announce(self) -> (Store, Start<M>) {
        let path = self.path.display();
        match self.start {
            Start::Resume(_) => tracing::info!("resuming from {path}"),
            Start::Fresh(_) => tracing::info!("starting a mission, with the journal {path}"),
        }
        (self.store, self.start)
    }
}

fn path(folder: &Path, namespace: &str, id: &str) -> PathBuf {
    folder.join(file_name(namespace, &names::of_node(id)) + ".journal")
}

/// With the team's namespace, so that two teams can share a folder.
fn file_name(namespace: &str, name: &str) -> String {
    format!("{namespace}/{name}")[1..].replace('/', ".")
}

/// `ROS_HOME/regroup/domain_N/TEAM`: a rehearsal on another domain is another mission, as is a simulation.
fn lasting_folder(team: &Team, simulated: bool) -> Option<PathBuf> {
    let set = |name| env::var_os(name).filter(|value| !value.is_empty());
    let home = set("ROS_HOME").map(PathBuf::from);
    let home = home.or_else(|| Some(env::home_dir()?.join(".ros")))?;
    let domain = set("ROS_DOMAIN_ID").and_then(|it| it.to_str()?.parse::<u32>().ok());
    let plain = |it: char| if it.is_ascii_alphanumeric() { it } else { '_' };
    let name: String = team.name().chars().take(100).map(plain).collect();
    let suffix = if simulated { ".simulated" } else { "" };
    Some(home.join(format!(
        "regroup/domain_{}/{name}{suffix}",
        domain.unwrap_or(0)
    )))
}
