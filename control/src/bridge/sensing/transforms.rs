//! The latest transform between each frame and its parent, from `tf` and `tf_static`.
//!
//! A transform's age is counted from when it arrived, since the machines' clocks need not agree and
//! localisation stamps its transforms ahead.

use std::collections::BTreeMap;
use std::time::Duration;

use nalgebra::{Isometry3, Quaternion, Translation3, UnitQuaternion};

use super::{Flaw, Target};
use crate::bridge::interface::{Fields, Value};

/// The most frames that are kept. A further one is ignored.
const MAX_FRAMES: usize = 4096;

/// The longest chain of parents, which also ends one that is a loop.
const MAX_DEPTH: usize = 256;

/// For how long a transform with an earlier stamp is taken for a late one, and not for a new clock.
const REORDERING: Duration = Duration::from_millis(500);

#[derive(Clone, Debug)]
struct Link {
    parent: String,
    /// `None` if it is not finite, or its rotation is none.
    transform: Option<Isometry3<f64>>,
    stamp: Duration,
    /// When it last arrived with a new stamp; `None` if it is static.
    arrived: Option<Duration>,
}

/// A forest of frames.
#[derive(Clone, Debug, Default)]
pub(in crate::bridge) struct Transforms(BTreeMap<String, Link>);

impl Transforms {
    /// Takes in a `TFMessage`.
    pub(in crate::bridge) fn insert(&mut self, now: Duration, message: &dyn Fields, fixed: bool) {
        for stamped in message.list("transforms") {
            let frame = |path| Some(plain(&stamped.text(path)?).to_owned());
            let Some((child, parent)) = frame("child_frame_id").zip(frame("header.frame_id"))
            else {
                continue;
            };
            let part = |name| stamped.number(name).unwrap_or_default();
            let stamp = Duration::from_secs(part("header.stamp.sec") as u64)
                + Duration::from_nanos(part("header.stamp.nanosec") as u64);
            let is_old = |known: &Link| {
                let is_recent = known.arrived.is_some_and(|at| now < at + REORDERING);
                // A publisher that never sets its stamps is taken at its word.
                !fixed
                    && !stamp.is_zero()
                    && (stamp == known.stamp || stamp < known.stamp && is_recent)
            };
            if self
                .0
                .get(&child)
                .map_or(self.0.len() >= MAX_FRAMES, is_old)
                || child == parent
            {
                continue;
            }
            let link = Link {
                parent,
                transform: isometry(&stamped),
                stamp,
                arrived: (!fixed).then_some(now),
            };
            self.0.insert(child, link);
        }
    }

    /// The frame `from` as seen from that of `target`.
    pub(super) fn look_up(
        &self,
        now: Duration,
        from: &str,
        target: &Target,
    ) -> Result<Isometry3<f64>, Flaw> {
        let (from, to) = (plain(from), plain(&target.frame));
        let (mut up, mut down) = (self.ancestry(from), self.ancestry(to));
        let root = |links: &[(&str, &Link)], frame: &str| {
            links.last().map_or(frame, |it| &it.1.parent).to_owned()
        };
        if root(&up, from) != root(&down, to) || up.len().max(down.len()) == MAX_DEPTH {
            return Err(Flaw::Unusable(format!(
                "it is in the frame {from:.80?}, not {to:?}, and tf does not connect the two"
            )));
        }
        while up.last().zip(down.last()).is_some_and(|(a, b)| a.0 == b.0) {
            up.pop();
            down.pop();
        }
        let compose = |links: &[(&str, &Link)]| {
            links
                .iter()
                .try_fold(Isometry3::identity(), |below, (child, link)| {
                    let name =
                        || format!("the transform from {:.80?} to {child:.80?}", link.parent);
                    if link.arrived.is_some_and(|at| now >= at + target.max_age) {
                        return Err(Flaw::Stale(name() + " is stale"));
                    }
                    let broken = || Flaw::Unusable(name() + " is not valid");
                    Ok(link.transform.ok_or_else(broken)? * below)
                })
        };
        Ok(compose(&down)?.inverse() * compose(&up)?)
    }

    /// The links from `frame` up to its root, each with its child.
    fn ancestry(&self, frame: &str) -> Vec<(&str, &Link)> {
        let link = |frame: &str| {
            self.0
                .get_key_value(frame)
                .map(|(it, link)| (it.as_str(), link))
        };
        let links = std::iter::successors(link(frame), |(_, below)| link(&below.parent));
        links.take(MAX_DEPTH).collect()
    }
}

/// tf2 drops the leading slash that ROS 1 had.
pub(super) fn plain(frame: &str) -> &str {
    frame.trim_start_matches('/')
}

fn isometry(stamped: &Value) -> Option<Isometry3<f64>> {
    let part = |path: &str| {
        let number = stamped.number(&format!("transform.{path}"));
        number.filter(|it| it.is_finite())
    };
    let [x, y, z] = ["translation.x", "translation.y", "translation.z"].map(part);
    let [w, i, j, k] = ["rotation.w", "rotation.x", "rotation.y", "rotation.z"].map(part);
    let rotation = Quaternion::new(w?, i?, j?, k?);
    let is_rotation = (rotation.norm() - 1.0).abs() < 0.01;
    let rotation = is_rotation.then(|| UnitQuaternion::new_normalize(rotation))?;
    Some(Isometry3::from_parts(
        Translation3::new(x?, y?, z?),
        rotation,
    ))
}
