//! The format in which a node keeps its memory across restarts. The node does the I/O.
//!
//! A journal is lines of text: eight hexadecimal digits of CRC-32, a blank, and the JSON that they
//! check. The first line is the [`Header`], and each further one a [`Record`]. Records are only
//! appended, and each memory is whole, so the last one is all that a node needs, and it can bound
//! its journal by starting a new one from there.
//!
//! A node writes a record before it acts on it. A bad last record is therefore one that it died
//! writing, and is dropped; a bad record with a good one after it is damage, and is refused.

use std::time::Duration;

use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use crate::Team;
use crate::runtime::wire::Node;
use crate::runtime::{Edition, Note};

/// The version of the format that this release writes. It reads every earlier one too.
const VERSION: u32 = 2;

/// The length of a line's checksum and the blank after it.
const PREFIX: usize = 9;

/// The largest journal that is read or written.
pub const MAX_BYTES: u64 = 256 << 20;

/// A node's name within its team, as `g1/supervisor` or `coordinator`.
pub fn node_name(team: &Team, node: Node) -> String {
    let (robot, role) = match node {
        Node::Driver(robot) => (robot, "driver"),
        Node::Supervisor(robot) => (robot, "supervisor"),
        Node::Diagnoser(robot) => (robot, "diagnoser"),
        Node::Coordinator => return "coordinator".into(),
    };
    format!("{}/{role}", team.robot(robot).name())
}

/// Whose journal it is.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Header {
    regroup_journal: u32,
    /// The team's name.
    pub team: String,
    /// The team's [fingerprint](Team::fingerprint), in hexadecimal.
    pub fingerprint: String,
    /// The node's [name](node_name).
    pub node: String,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    edition: Option<Edition>,
}

impl Header {
    /// The header for a node of `team`.
    pub fn new(team: &Team, node: impl Into<String>) -> Self {
        Self {
            regroup_journal: VERSION,
            team: team.name().to_owned(),
            fingerprint: format!("{:016x}", team.fingerprint()),
            node: node.into(),
            edition: None,
        }
    }

    /// The same header with the whole of its team, for a node whose file may no longer be that.
    #[doc(hidden)]
    #[must_use]
    pub fn with_edition(mut self, edition: &Edition) -> Self {
        self.edition = Some(edition.clone());
        self
    }

    /// The team that the journal is for, if it holds that.
    #[doc(hidden)]
    pub fn edition(&self) -> Option<&Edition> {
        self.edition.as_ref()
    }

    /// Appends the header's line to `bytes`.
    pub fn encode(&self, bytes: &mut Vec<u8>) -> Result<(), JournalError> {
        encode(self, bytes)
    }

    /// Whether records of this release may be appended to its journal.
    pub fn is_current(&self) -> bool {
        self.regroup_journal == VERSION
    }

    /// Checks that the node that `own` describes may resume from the journal with this header.
    pub fn check(&self, own: &Self) -> Result<(), JournalError> {
        if self.fingerprint != own.fingerprint {
            Err(JournalError::OtherTeam(self.team.clone()))
        } else if self.node != own.node {
            Err(JournalError::OtherNode(self.node.clone()))
        } else {
            Ok(())
        }
    }
}

/// What a node did in one step, and what it then had to remember.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Record<M> {
    /// The calendar time, in microseconds since 1970.
    pub micros: u64,
    /// What happened, in words.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub notes: Vec<Note>,
    /// The node's whole memory, if it changed.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub memory: Option<M>,
}

impl<M: Serialize> Record<M> {
    /// A record made `time` after the start of 1970.
    pub fn new(time: Duration, notes: Vec<Note>, memory: Option<M>) -> Self {
        Self {
            micros: u64::try_from(time.as_micros()).unwrap_or(u64::MAX),
            notes,
            memory,
        }
    }

    /// Appends the record's line to `bytes`.
    pub fn encode(&self, bytes: &mut Vec<u8>) -> Result<(), JournalError> {
        encode(self, bytes)
    }
}

/// Why a journal cannot be used.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum JournalError {
    /// It does not start with a header.
    #[error("this is not a Regroup journal")]
    NotAJournal,
    /// A later release wrote it, in this version of the format.
    #[error("its format is version {0}, and this release reads up to version {VERSION}")]
    Version(u32),
    /// This line fails its checksum, and is not the last.
    #[error("line {0} is damaged")]
    Damaged(usize),
    /// This line passes its checksum, but is not a record of this kind of node.
    #[error("line {0} cannot be understood: {1}")]
    Unreadable(usize, String),
    /// The memory has no form in JSON.
    #[error("a record cannot be written: {0}")]
    Unwritable(String),
    /// It was written for the team with this name, as its file then was.
    #[error("it was written for a different team file (of the team `{0}`)")]
    OtherTeam(String),
    /// It was written by this other node.
    #[error("it is the journal of `{0}`")]
    OtherNode(String),
}

/// A journal whose checksums have been verified.
#[derive(Clone, Debug)]
pub struct Journal<'a> {
    header: Header,
    records: Vec<&'a [u8]>,
    intact: usize,
}

impl<'a> Journal<'a> {
    /// Verifies the contents of a journal file.
    pub fn read(bytes: &'a [u8]) -> Result<Self, JournalError> {
        #[derive(Deserialize)]
        struct Versioned {
            regroup_journal: u32,
        }

        let mut lines = bytes.split_inclusive(|&byte| byte == b'\n');
        let first = lines.next().and_then(verified);
        let first = first.ok_or(JournalError::NotAJournal)?;
        let Versioned { regroup_journal } = parse(first, 1).or(Err(JournalError::NotAJournal))?;
        if !(1..=VERSION).contains(&regroup_journal) {
            return Err(JournalError::Version(regroup_journal));
        }
        let mut journal = Self {
            header: parse(first, 1)?,
            records: Vec::new(),
            intact: PREFIX + first.len() + 1,
        };
        while let Some(json) = lines.next().and_then(verified) {
            journal.records.push(json);
            journal.intact += PREFIX + json.len() + 1;
        }
        if lines.any(|line| verified(line).is_some()) {
            return Err(JournalError::Damaged(journal.records.len() + 2));
        }
        Ok(journal)
    }

    /// Whose it is.
    pub fn header(&self) -> &Header {
        &self.header
    }

    /// How many bytes are whole lines. Any after them are a torn record.
    pub fn intact(&self) -> usize {
        self.intact
    }

    /// The records, oldest first. `serde::de::IgnoredAny` serves for `M` to read only the notes.
    pub fn records<M: DeserializeOwned>(
        &self,
    ) -> impl DoubleEndedIterator<Item = Result<Record<M>, JournalError>> {
        let numbered = self.records.iter().enumerate();
        numbered.map(|(index, json)| parse(json, index + 2))
    }

    /// The latest memory, if any was written.
    pub fn memory<M: DeserializeOwned>(&self) -> Result<Option<M>, JournalError> {
        let mut newest_first = self.records().rev();
        let found = newest_first.find_map(|record| record.map(|it| it.memory).transpose());
        found.transpose()
    }
}

fn encode(value: &impl Serialize, bytes: &mut Vec<u8>) -> Result<(), JournalError> {
    let start = bytes.len();
    bytes.resize(start + PREFIX, b' ');
    if let Err(error) = serde_json::to_writer(&mut *bytes, value) {
        bytes.truncate(start);
        return Err(JournalError::Unwritable(error.to_string()));
    }
    let prefix = prefix_of(&bytes[start + PREFIX..]);
    bytes[start..start + PREFIX].copy_from_slice(prefix.as_bytes());
    bytes.push(b'\n');
    Ok(())
}

fn prefix_of(json: &[u8]) -> String {
    format!("{:08x} ", crc32fast::hash(json))
}

/// The JSON of a line that is whole and passes its checksum.
fn verified(line: &[u8]) -> Option<&[u8]> {
    let (prefix, json) = line.strip_suffix(b"\n")?.split_at_checked(PREFIX)?;
    (prefix == prefix_of(json).as_bytes()).then_some(json)
}

fn parse<T: DeserializeOwned>(json: &[u8], line: usize) -> Result<T, JournalError> {
    serde_json::from_slice(json).map_err(|error| JournalError::Unreadable(line, error.to_string()))
}

#[cfg(test)]
mod tests;
