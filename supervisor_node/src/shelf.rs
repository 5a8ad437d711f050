//! The editions of a team that reloads have made, kept in the folder of its journals.
//!
//! The latest decides the team of every node that starts there, whatever its file says. The earlier
//! ones serve to carry a journal over. Each is a journal with only a header, so that whoever removes
//! the journals to begin afresh removes these too. Nodes that share a folder share them.

use std::fs::{self, File};
use std::io::ErrorKind;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result};
use regroup_control::journal::Header;
use regroup_control::runtime::Edition;

use crate::store;

/// How many are kept. A node that has missed more reloads than this refuses its journal.
const MOST: usize = 16;

#[derive(Clone, Debug)]
pub(crate) struct Shelf {
    folder: PathBuf,
    /// How the names of its files begin.
    stem: String,
}

impl Shelf {
    pub(crate) fn new(folder: &Path, stem: String) -> Self {
        let folder = folder.to_owned();
        Self { folder, stem }
    }

    /// Every edition, with the latest last.
    pub(crate) fn read(&self) -> Result<Vec<Edition>> {
        let entries = match fs::read_dir(&self.folder) {
            Err(error)
                if [ErrorKind::NotFound, ErrorKind::NotADirectory].contains(&error.kind()) =>
            {
                return Ok(Vec::new());
            }
            entries => entries.with_context(|| format!("cannot read {}", self.folder.display()))?,
        };
        let mut editions = Vec::new();
        for entry in entries {
            let name = entry?.file_name().to_string_lossy().into_owned();
            let rest = name
                .strip_prefix(&self.stem)
                .and_then(|it| it.strip_suffix(".journal"));
            if rest.is_some_and(|it| u64::from_str_radix(it, 16).is_ok()) {
                editions.extend(store::edition_in(&self.folder.join(name))?);
            }
        }
        let all = editions.clone();
        editions.sort_by_cached_key(|it| all.iter().filter(|other| it.succeeds(other)).count());
        Ok(editions)
    }

    /// Adds an edition, unless a later one has come.
    pub(crate) fn keep(&self, edition: &Edition) -> Result<()> {
        let kept = self.try_keep(edition);
        kept.with_context(|| format!("cannot keep the team in {}", self.folder.display()))
    }

    fn try_keep(&self, edition: &Edition) -> Result<()> {
        store::create_folder(&self.folder)?;
        let lock = File::create(self.folder.join(format!("{}lock", self.stem)))?;
        lock.lock()?;
        let (known, path) = (self.read()?, self.path_of(edition));
        let is_outdated = known.iter().any(|it| it.succeeds(edition));
        if known.contains(edition) || path.exists() && (is_outdated || edition.is_first()) {
            return Ok(());
        }
        let header = Header::new(edition.team(), "team").with_edition(edition);
        store::replace(&path, &header, &[])?;
        let surplus = known.iter().take((known.len() + 1).saturating_sub(MOST));
        for old in surplus.map(|it| self.path_of(it)).filter(|it| *it != path) {
            fs::remove_file(old)?;
        }
        Ok(())
    }

    fn path_of(&self, edition: &Edition) -> PathBuf {
        let fingerprint = edition.team().fingerprint();
        self.folder
            .join(format!("{}{fingerprint:016x}.journal", self.stem))
    }
}

#[cfg(test)]
mod tests {
    use std::sync::Arc;

    use regroup_control::Team;

    use super::*;

    fn team(number: u64) -> Arc<Team> {
        let text =
            format!("{{regroup: 1, name: t, robots: {{a: {{plant: {{cycle: [e{number}]}}}}}}}}");
        Arc::new(Team::parse(&text).unwrap())
    }

    #[test]
    fn the_latest_edition_stays_the_latest_and_few_are_kept() {
        let folder = tempfile::tempdir().unwrap();
        let shelf = Shelf::new(&folder.path().join("new"), "team.".into());
        assert_eq!(shelf.read().unwrap(), []);
        let mut editions = vec![Edition::first(team(0))];
        // The third is the first one again.
        for (id, number) in (1..).zip([1, 0].into_iter().chain(2..40)) {
            editions.push(editions[editions.len() - 1].next(team(number), id));
            let latest = &editions[editions.len() - 1];
            shelf.keep(latest).unwrap();
            // A slow node that shares the folder.
            for late in editions.iter().rev().take(3) {
                shelf.keep(late).unwrap();
            }
            assert_eq!(shelf.read().unwrap().last(), Some(latest));
        }
        assert_eq!(shelf.read().unwrap().len(), MOST);
    }
}
