//! A node's journal on disk: locked against a second node, appended to, and kept small.
//!
//! `NAME.journal` is always a whole header and whole records, but for a torn last one. When it is
//! full it becomes `NAME.journal.old`, which only `regroup replay` reads.

use std::fs::{self, File, TryLockError};
use std::io::{self, BufRead, BufReader, Read, Write};
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, bail, ensure};
use regroup_control::Team;
use regroup_control::journal::{Header, Journal, JournalError, MAX_BYTES, Record};
use regroup_control::runtime::{Edition, Note};
use serde::Serialize;
use serde::de::DeserializeOwned;

use crate::clock::since_epoch;

/// A journal this long is started afresh.
const FULL_BYTES: u64 = 4 << 20;

/// An open journal.
#[derive(Debug)]
pub(crate) struct Store {
    path: PathBuf,
    header: Header,
    file: File,
    length: u64,
    sync: bool,
    line: Vec<u8>,
    _lock: File,
}

impl Store {
    /// Opens or creates the journal at `path`, and gives its latest memory. With `sync`, each
    /// write waits for the disk.
    ///
    /// A journal of one of the `earlier` editions of the team is taken too: `carry_over` is given
    /// its memory and its team, and the first write replaces it.
    pub(crate) fn open<M: DeserializeOwned>(
        path: PathBuf,
        header: Header,
        sync: bool,
        earlier: &[Edition],
        carry_over: impl FnOnce(&M, &Team) -> Option<M>,
    ) -> Result<(Self, Option<M>)> {
        let refusal = format!("cannot use the journal {}", path.display());
        Self::try_open(path, header, sync, earlier, carry_over).context(refusal)
    }

    fn try_open<M: DeserializeOwned>(
        path: PathBuf,
        header: Header,
        sync: bool,
        earlier: &[Edition],
        carry_over: impl FnOnce(&M, &Team) -> Option<M>,
    ) -> Result<(Self, Option<M>)> {
        create_folder(folder_of(&path))?;
        let lock = File::create(path.with_extension("lock"))?;
        match lock.try_lock() {
            Err(TryLockError::WouldBlock) => bail!("another {} is running", header.node),
            other => other?,
        }
        if !path.try_exists()? {
            replace(&path, &header, &[])?;
        }
        let file = File::options().read(true).append(true).open(&path)?;
        let mut bytes = Vec::new();
        (&file).take(MAX_BYTES + 1).read_to_end(&mut bytes)?;
        let limit = MAX_BYTES >> 20;
        ensure!(bytes.len() as u64 <= MAX_BYTES, "it is over {limit} MiB");
        let resumed = Journal::read(&bytes).and_then(|journal| {
            let found = journal.header();
            let Err(mismatch) = found.check(&header) else {
                return Ok((journal.memory()?, journal.intact(), found.is_current()));
            };
            let mut teams = earlier.iter().map(Edition::team);
            let old = teams.find(|it| found.check(&Header::new(it, &*header.node)).is_ok());
            let old = old.ok_or(mismatch)?;
            let memory = journal.memory()?.and_then(|it| carry_over(&it, old));
            Ok((memory, journal.intact(), false))
        });
        let (memory, intact, is_current) = match resumed {
            Ok(found) => found,
            Err(error) => bail!(
                "{error}. To start the mission over, remove the journals of all the team's nodes, \
                 or name another folder in the parameter `journal`{hint}",
                hint = match error {
                    JournalError::OtherTeam(_) =>
                        ". To go on with an edited team file, start the node with \
                        the old one and run `regroup reload`",
                    _ => "",
                }
            ),
        };
        if intact < bytes.len() {
            tracing::warn!("dropped a torn last record from {}", path.display());
            file.set_len(intact as u64)?;
        }
        let store = Self {
            path,
            header,
            file,
            // One of an earlier version or edition counts as full, so the first write starts a new one.
            length: if is_current {
                intact as u64
            } else {
                FULL_BYTES
            },
            sync,
            line: Vec::new(),
            _lock: lock,
        };
        Ok((store, memory))
    }

    /// Records `notes`, and `memory` if it has `changed`. After an error the node must not act on
    /// them, nor write again.
    pub(crate) fn write(
        &mut self,
        notes: &[Note],
        memory: &impl Serialize,
        changed: bool,
    ) -> Result<()> {
        if notes.is_empty() && !changed {
            return Ok(());
        }
        let written = self.try_write(notes, memory, changed);
        written.with_context(|| format!("cannot write the journal {}", self.path.display()))
    }

    /// Puts a journal with another `header` in its place, in one step.
    pub(crate) fn start_anew(
        &mut self,
        header: Header,
        notes: &[Note],
        memory: &impl Serialize,
    ) -> Result<()> {
        (self.header, self.length) = (header, FULL_BYTES);
        self.write(notes, memory, true)
    }

    fn try_write(&mut self, notes: &[Note], memory: &impl Serialize, changed: bool) -> Result<()> {
        let full = self.length >= FULL_BYTES;
        let memory = (changed || full).then_some(memory);
        self.line.clear();
        Record::new(since_epoch(), notes.to_vec(), memory).encode(&mut self.line)?;
        let size = self.line.len() as u64;
        ensure!(
            size <= MAX_BYTES - FULL_BYTES,
            "a record of {size} bytes is too long"
        );
        if full {
            // Losing the old notes is no reason to stop a robot.
            let old = self.path.with_extension("journal.old");
            let _ = fs::remove_file(&old);
            let _ = fs::hard_link(&self.path, &old);
            self.file = replace(&self.path, &self.header, &self.line)?;
            // The header may hold a whole team, and does not count.
            self.length = size;
        } else {
            self.file.write_all(&self.line)?;
            self.length += size;
            if self.sync {
                self.file.sync_data()?;
            }
        }
        Ok(())
    }
}

impl Drop for Store {
    fn drop(&mut self) {
        // A robot is often switched off just after its nodes are stopped.
        let _ = self.file.sync_data();
    }
}

/// The edition in the header of the journal at `path`, if there is such a journal and it has one.
pub(crate) fn edition_in(path: &Path) -> Result<Option<Edition>> {
    let read = || {
        let mut line = Vec::new();
        BufReader::new(File::open(path)?.take(MAX_BYTES)).read_until(b'\n', &mut line)?;
        anyhow::Ok(Journal::read(&line)?.header().edition().cloned())
    };
    match read() {
        Err(_) if !path.exists() => Ok(None),
        found => found.with_context(|| format!("cannot use the journal {}", path.display())),
    }
}

/// Removes the journal of a part that the team no longer has. One that stays does no harm.
pub(crate) fn discard(path: &Path) {
    for extension in ["journal", "journal.old", "lock"] {
        let _ = fs::remove_file(path.with_extension(extension));
    }
}

/// Puts a new journal at `path` in one step, so that a crash leaves either it or the old one.
pub(crate) fn replace(path: &Path, header: &Header, record: &[u8]) -> io::Result<File> {
    let mut bytes = Vec::new();
    header.encode(&mut bytes).map_err(io::Error::other)?;
    bytes.extend(record);
    let draft = path.with_extension("journal.new");
    let mut file = File::create(&draft)?;
    file.write_all(&bytes)?;
    file.sync_data()?;
    fs::rename(&draft, path)?;
    File::open(folder_of(path))?.sync_all()?;
    Ok(file)
}

/// Creates a folder and those above it, each so that it survives a power cut.
pub(crate) fn create_folder(folder: &Path) -> io::Result<()> {
    let missing = folder
        .ancestors()
        .take_while(|it| !it.as_os_str().is_empty() && !it.exists());
    let missing = Vec::from_iter(missing);
    fs::create_dir_all(folder)?;
    missing
        .into_iter()
        .try_for_each(|it| File::open(folder_of(it))?.sync_all())
}

fn folder_of(path: &Path) -> &Path {
    let folder = path.parent().filter(|it| !it.as_os_str().is_empty());
    folder.unwrap_or(Path::new("."))
}

#[cfg(test)]
mod tests {
    use regroup_control::runtime::Level;
    use tempfile::TempDir;

    use super::*;

    fn open(folder: &TempDir) -> Result<(Store, Option<String>)> {
        let team = Team::parse("{regroup: 1, name: t, robots: {a: {plant: {cycle: [go]}}}}")?;
        let path = folder.path().join("a.journal");
        Store::open(
            path,
            Header::new(&team, "a/supervisor"),
            false,
            &[],
            |_, _| None,
        )
    }

    #[test]
    fn writing_goes_on_after_a_torn_record() {
        let folder = TempDir::new().unwrap();
        let (mut store, _) = open(&folder).unwrap();
        store.write(&[], &"kept", true).unwrap();
        store.write(&[], &"torn", true).unwrap();
        store.file.set_len(store.length - 3).unwrap();
        drop(store);

        let (mut store, memory) = open(&folder).unwrap();
        assert_eq!(memory.unwrap(), "kept");
        store.write(&[], &"next", true).unwrap();
        drop(store);
        assert_eq!(open(&folder).unwrap().1.unwrap(), "next");
    }

    #[test]
    fn an_endless_mission_stays_small_and_keeps_its_memory() {
        let folder = TempDir::new().unwrap();
        let (mut store, _) = open(&folder).unwrap();
        store.write(&[], &"early", true).unwrap();
        for _ in 0..300 {
            let note = Note {
                level: Level::Info,
                text: "x".repeat(50_000),
            };
            store.write(&[note], &"early", false).unwrap();
        }
        drop(store);
        let files = fs::read_dir(folder.path()).unwrap();
        let bytes: u64 = files.map(|it| it.unwrap().metadata().unwrap().len()).sum();
        assert!(bytes < 2 * FULL_BYTES + 200_000, "{bytes}");
        assert_eq!(open(&folder).unwrap().1.unwrap(), "early");
    }

    #[test]
    fn a_journal_of_version_1_is_kept_beside_the_one_that_follows_it() {
        let folder = TempDir::new().unwrap();
        let stored = Path::new(env!("CARGO_MANIFEST_DIR")).join("../cli/tests/stored/v1");
        let bytes = fs::read(stored.join("journals/coordinator.journal")).unwrap();
        let path = folder.path().join("coordinator.journal");
        fs::write(&path, &bytes).unwrap();
        let header = Header::new(
            &Team::load(stored.join("team.yaml")).unwrap(),
            "coordinator",
        );
        let open = || {
            Store::open::<serde_json::Value>(path.clone(), header.clone(), false, &[], |_, _| None)
        };

        let (mut store, memory) = open().unwrap();
        store.write(&[], &memory.as_ref().unwrap(), true).unwrap();
        drop(store);
        assert_eq!(fs::read(path.with_extension("journal.old")).unwrap(), bytes);
        let next = fs::read(&path).unwrap();
        assert!(Journal::read(&next).unwrap().header().is_current());
        assert_eq!(open().unwrap().1, memory);
    }

    #[test]
    fn a_second_node_is_refused() {
        let folder = TempDir::new().unwrap();
        let _first = open(&folder).unwrap();
        let error = format!("{:#}", open(&folder).unwrap_err());
        assert!(error.contains("another a/supervisor is running"), "{error}");
    }

    #[test]
    fn a_file_that_is_no_journal_is_left_alone() {
        let folder = TempDir::new().unwrap();
        let path = folder.path().join("a.journal");
        fs::write(&path, "dear diary\n").unwrap();
        let error = format!("{:#}", open(&folder).unwrap_err());
        assert!(error.contains("not a Regroup journal"), "{error}");
        assert_eq!(fs::read_to_string(path).unwrap(), "dear diary\n");
    }
}
