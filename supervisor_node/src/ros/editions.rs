//! `regroup/team`: after a reload the coordinator publishes the team there, and the other nodes follow.

use std::time::{Duration, Instant};

use anyhow::Result;
use r2r::regroup_msgs::msg::Origin;
use r2r::{Publisher, QosProfile};
use regroup_control::runtime::Edition;
use serde::{Deserialize, Serialize};

use super::link::Link;
use super::outbox::publish;
use super::tap::Tap;

const TOPIC: &str = "regroup/team";

/// How long a node that could not follow waits before it tries again.
const RETRY: Duration = Duration::from_secs(5);

/// The `extensions` of a message on that topic.
#[derive(Deserialize, Serialize)]
struct Extensions {
    /// Its JSON.
    edition: String,
}

fn latched() -> QosProfile {
    QosProfile::default()
        .reliable()
        .transient_local()
        .keep_last(1)
}

/// The coordinator's end.
pub(super) struct Announcer(Publisher<Origin>);

impl Announcer {
    pub(super) fn new(link: &mut Link) -> Result<Self> {
        link.publisher(&link.resolve(TOPIC), latched()).map(Self)
    }

    pub(super) fn announce(&self, link: &Link, edition: &Edition) -> Result<()> {
        let origin = Origin {
            team: edition.team().fingerprint(),
            extensions: serde_json::to_string(&Extensions {
                edition: edition.to_json(),
            })?,
            ..Origin::default()
        };
        publish(Some(&self.0), link.codec().marked(origin));
        Ok(())
    }
}

/// Every node's end.
pub(super) struct Follower {
    own: Edition,
    heard: Tap<Origin>,
    /// The edition to follow, and when to try.
    next: Option<(Edition, Instant)>,
}

impl Follower {
    pub(super) fn new(link: &mut Link, own: Edition) -> Result<Self> {
        let name = link.resolve(TOPIC);
        let heard = Tap::new(link.node().subscribe(&name, latched())?);
        Ok(Self {
            own,
            heard,
            next: None,
        })
    }

    /// The edition that succeeds the node's own, once `prepare` has succeeded for it. Until then the
    /// node has another team than the rest, and so is held. Call it after each `receive`.
    pub(super) fn follow(
        &mut self,
        link: &Link,
        prepare: impl FnOnce(&Edition) -> Result<()>,
    ) -> Option<Edition> {
        for mut origin in &mut self.heard {
            if origin.team == link.codec().fingerprint() || link.codec().admit(&mut origin).is_err()
            {
                continue;
            }
            match read(&origin.extensions) {
                Ok(edition) if edition.succeeds(&self.own) => {
                    self.next = Some((edition, Instant::now()))
                }
                Ok(_) => {}
                Err(why) => tracing::warn!("ignored a message on {TOPIC}: {why}"),
            }
        }
        let (edition, _) = self.next.take_if(|it| it.1 <= Instant::now())?;
        match prepare(&edition) {
            Ok(()) => return Some(edition),
            Err(why) => tracing::error!("cannot follow the reload, and will try again: {why:#}"),
        }
        self.next = Some((edition, Instant::now() + RETRY));
        None
    }
}

fn read(json: &str) -> Result<Edition> {
    Ok(Edition::from_json(
        &serde_json::from_str::<Extensions>(json)?.edition,
    )?)
}
