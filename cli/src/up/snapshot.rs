//! Copies of the user's files, so that a node that is started again reads what the others did.

use std::fs;
use std::path::{self, Component, Path, PathBuf};

use anyhow::{Context, Result};

/// A folder that repeats the tree of the files in it, so that their relative paths still hold.
pub struct Snapshot(pub PathBuf);

impl Snapshot {
    /// Copies a file, and returns the path by which to read the copy.
    pub fn keep(&self, file: &Path) -> Result<PathBuf> {
        let copy = || {
            let (mut path, mut depth) = (self.0.clone(), 0_usize);
            for part in path::absolute(file)?.components() {
                fs::create_dir_all(&path)?;
                depth = match part {
                    Component::Normal(_) => depth + 1,
                    Component::ParentDir if depth > 0 => depth - 1,
                    _ => continue,
                };
                path.push(part);
            }
            fs::write(&path, fs::read(file)?).map(|()| path)
        };
        copy().with_context(|| format!("cannot copy {} for the nodes", file.display()))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_copy_finds_the_copy_of_what_it_names() {
        let (home, scratch) = (tempfile::tempdir().unwrap(), tempfile::tempdir().unwrap());
        fs::create_dir(home.path().join("teams")).unwrap();
        let (team, model) = (
            home.path().join("teams/t.yaml"),
            home.path().join("teams/../m.fsm"),
        );
        fs::write(&team, "team").unwrap();
        fs::write(&model, "first").unwrap();
        let snapshot = Snapshot(scratch.path().join("files"));
        let copy = snapshot.keep(&team).unwrap();
        snapshot.keep(&model).unwrap();
        fs::write(&model, "edited").unwrap();
        assert_eq!(
            fs::read_to_string(copy.with_file_name("../m.fsm")).unwrap(),
            "first"
        );
    }
}
