//! The ROS package `regroup`, in the sourced workspace.

use std::fs;
use std::io::Write;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

use anyhow::{Context, Result, bail};
use regroup_automata::yaml::suggest;
use regroup_control::bridge::node::Catalog;
use serde::de::DeserializeOwned;
use serde_json::{Value, json};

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

/// Runs a node that ends by itself, with `input` on its standard input, and reads its line of JSON.
pub fn ask<T: DeserializeOwned>(
    node: &str,
    namespace: &str,
    parameters: &[(&str, Value)],
    input: &str,
) -> Result<T> {
    let mut command = Command::new(nodes()?.join(node));
    command.args(["--ros-args", "--disable-external-lib-logs", "-r"]);
    command.arg(format!("__ns:=/{}", namespace.trim_start_matches('/')));
    // rcl has no empty list.
    for (name, value) in parameters.iter().filter(|it| it.1 != json!([])) {
        command.args(["-p", &format!("{name}:={value}")]);
    }
    let child = command.stdin(Stdio::piped()).stdout(Stdio::piped()).spawn();
    let mut child = child.with_context(|| format!("cannot start the {node} node"))?;
    if let Some(mut stdin) = child.stdin.take() {
        // A node that has failed already says why itself.
        let _ = stdin.write_all(input.as_bytes());
    }
    let said = child.wait_with_output()?.stdout;
    // DDS writes its own complaints there too.
    let mut lines = said.split(|&it| it == b'\n');
    let answer = lines.find_map(|line| serde_json::from_slice(line).ok());
    answer.with_context(|| format!("the {node} node failed; its own message is above"))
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
