//! The ROS package `regroup`, in the sourced workspace.

use std::fs;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, bail};
use regroup_automata::yaml::suggest;
use regroup_control::bridge::node::Catalog;

/// A path in its prefix, if it is installed.
pub fn path(relative: &str) -> Option<PathBuf> {
    Some(Catalog::installed().prefix_of("regroup")?.join(relative))
}

/// The folder of the nodes' executables.
pub fn nodes() -> Result<PathBuf> {
    let found = path("lib/regroup").filter(|it| it.join("supervisor").is_file());
    found.context(
        "the ROS package `regroup` is not in this environment. Source a workspace that has it, or \
         put `./rosenv` before the command in Regroup's checkout. `regroup sim` needs no ROS",
    )
}

/// `given` itself; or, if that is a bare name and no file, the shipped scenario so called.
pub fn file_or_scenario(given: &Path) -> Result<PathBuf> {
    let name = given
        .to_str()
        .filter(|it| !it.contains(['/', '.']) && !given.is_file());
    let Some((name, folder)) = name.zip(path("share/regroup/config/scenarios")) else {
        return Ok(given.to_owned());
    };
    let path = folder.join(format!("{name}.yaml"));
    if !path.is_file() {
        let files = fs::read_dir(folder).into_iter().flatten().flatten();
        let names = files.filter_map(|it| Some(it.path().file_stem()?.to_str()?.to_owned()));
        bail!(
            "`{name}` is neither a file nor a shipped scenario{}",
            suggest(name, names)
        );
    }
    Ok(path)
}
