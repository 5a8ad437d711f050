//! A team as a reload has put it into service.

use std::sync::Arc;

use serde::{Deserialize, Deserializer, Serialize, Serializer, de};

use crate::Team;
use crate::team::stored::StoredTeam;

/// The most earlier editions that are remembered. A node that has an older one does not follow.
const MAX_EARLIER: usize = 1024;

/// A team with its supervisors, and the teams whose place it has taken.
///
/// The coordinator publishes its edition, and a node that hears one that [succeeds](Self::succeeds)
/// its own carries its memory over to it.
#[derive(Clone, Debug)]
pub struct Edition {
    team: Arc<Team>,
    mark: Mark,
    /// The first of them is the oldest.
    earlier: Vec<Mark>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
struct Mark {
    fingerprint: u64,
    /// Tells two editions of the same team apart; 0 for one that was read from its file.
    id: u64,
}

#[derive(Serialize, Deserialize)]
struct Stored {
    mark: Mark,
    earlier: Vec<Mark>,
    team: StoredTeam,
}

/// Why some text is not an [`Edition`].
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("the reloaded team cannot be read: {0:.200}")]
pub struct InvalidEdition(String);

impl Edition {
    /// The most bytes of an edition's JSON. A larger team cannot be reloaded.
    pub const MAX_BYTES: usize = 32 << 20;

    /// A team as it was read from its file.
    pub fn first(team: Arc<Team>) -> Self {
        let (fingerprint, earlier) = (team.fingerprint(), Vec::new());
        let mark = Mark { fingerprint, id: 0 };
        Self {
            team,
            mark,
            earlier,
        }
    }

    /// The edition that takes this one's place, with a random `id` that is not 0.
    #[must_use]
    pub fn next(&self, team: Arc<Team>, id: u64) -> Self {
        let mut next = Self::first(team);
        (next.mark.id, next.earlier) = (id, [&self.earlier[..], &[self.mark]].concat());
        // The oldest is the one that is most likely to be left in a robot's own file.
        if next.earlier.len() > MAX_EARLIER {
            next.earlier.remove(1);
        }
        next
    }

    /// Its team.
    pub fn team(&self) -> &Arc<Team> {
        &self.team
    }

    /// Whether no reload has led to it.
    pub fn is_first(&self) -> bool {
        self.earlier.is_empty()
    }

    /// Whether a node that has the edition `own` is to take this one.
    pub fn succeeds(&self, own: &Self) -> bool {
        let mut earlier = self.earlier.iter();
        self.mark.fingerprint != own.mark.fingerprint
            && earlier.any(|it| it.fingerprint == own.mark.fingerprint)
            && !own.earlier.contains(&self.mark)
    }

    /// Its JSON.
    pub fn to_json(&self) -> String {
        serde_json::to_string(self).expect("a team has a form in JSON")
    }

    /// Reads what [`to_json`](Self::to_json) has written.
    pub fn from_json(json: &str) -> Result<Self, InvalidEdition> {
        if json.len() > Self::MAX_BYTES {
            return Err(InvalidEdition("it is too large".to_owned()));
        }
        serde_json::from_str(json).map_err(|why| InvalidEdition(why.to_string()))
    }
}

impl PartialEq for Edition {
    fn eq(&self, other: &Self) -> bool {
        self.mark == other.mark
    }
}

impl Eq for Edition {}

impl Serialize for Edition {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let stored = Stored {
            mark: self.mark,
            earlier: self.earlier.clone(),
            team: StoredTeam::of(&self.team),
        };
        stored.serialize(serializer)
    }
}

impl<'de> Deserialize<'de> for Edition {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let Stored {
            mark,
            earlier,
            team,
        } = Stored::deserialize(deserializer)?;
        let team = team.into_team();
        let team = team.filter(|it| it.fingerprint() == mark.fingerprint);
        let team = team.ok_or_else(|| de::Error::custom("it does not match its fingerprint"))?;
        Ok(Self {
            team: Arc::new(team),
            mark,
            earlier,
        })
    }
}
