//! Recording what only a simulator knows: where the robots are, and what is really wrong with them.

use serde_json::json;

use super::recording::{Recording, Track, thousandths};
use crate::Snapshot;

/// The least seconds between two frames: just under two ticks. The page fills in between them.
pub(super) const FRAME: f64 = 0.099;

pub(super) fn record(snapshot: &Snapshot, recording: &mut Recording) {
    recording.advance(snapshot.time);
    let poses = snapshot.robots.iter().map(|robot| {
        let pose = robot.pose?;
        Some([pose.x, pose.y, pose.heading, pose.radius].map(thousandths))
    });
    let doors = snapshot.doors.iter().map(|door| thousandths(door.openness));
    let frame = json!({ "poses": Vec::from_iter(poses), "doors": Vec::from_iter(doors) });
    recording.set(Track::Floor, &frame);

    for (index, robot) in snapshot.robots.iter().enumerate() {
        let path = robot.route.iter().map(|point| point.map(thousandths));
        let truth = json!({
            "state": robot.state,
            "faults": robot.faults,
            "stopped": robot.stopped,
            "linked": robot.linked,
            "path": Vec::from_iter(path),
        });
        recording.set(Track::Truth(index), &truth);
    }
}
