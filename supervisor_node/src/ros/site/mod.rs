//! What the nodes of a team with a site have besides. A team with none opens nothing of this.
//!
//! - `shared` has the topics that all supervisors share: progress, and doors and lifts.
//! - `traveller` is one supervisor's part, and `go_to` its action.
//! - `services` is the coordinator's part, and `picture` draws the site and its traffic for RViz.

mod go_to;
mod picture;
mod services;
mod shared;
mod traveller;

use r2r::QosProfile;
use regroup_control::Team;

pub(super) use go_to::ActionNames;
pub(super) use services::{CLOSE, OPEN, SiteServices};
pub(super) use shared::SharedTopics;
pub(super) use traveller::Traveller;

const PROGRESS: &str = "regroup/progress";
const PASSAGE_REQUESTS: &str = "regroup/passage_requests";
pub(super) const PASSAGE_STATES: &str = "regroup/passage_states";
const SITE_MARKERS: &str = "regroup/site";
const TRAFFIC_MARKERS: &str = "regroup/traffic";

pub(super) const PASSAGE_STATE_TYPE: &str = "regroup_msgs/msg/PassageState";

/// How many messages are kept on a topic with many publishers. The next heartbeat repairs a loss.
const SHARED_DEPTH: usize = 256;

pub(super) fn route_topic(robot: &str) -> String {
    format!("{robot}/route")
}

pub(super) fn shared_qos() -> QosProfile {
    let qos = QosProfile::default().reliable();
    qos.volatile().keep_last(SHARED_DEPTH)
}

pub(super) fn latched_qos() -> QosProfile {
    let qos = QosProfile::default().reliable();
    qos.transient_local().keep_last(1)
}

/// Whether the team's site has a door or a lift.
pub(super) fn has_passages(team: &Team) -> bool {
    let layout = team.site().map(|it| it.layout());
    layout.is_some_and(|it| !it.doors.is_empty() || !it.lifts.is_empty())
}

/// The name in the team's namespace, the type and the quality of service of each topic.
pub(super) fn topics(team: &Team) -> Vec<(String, &'static str, QosProfile)> {
    if team.site().is_none() {
        return Vec::new();
    }
    let markers = "visualization_msgs/msg/MarkerArray";
    let mut common = vec![
        (PROGRESS, "regroup_msgs/msg/Progress", shared_qos()),
        (SITE_MARKERS, markers, latched_qos()),
        (TRAFFIC_MARKERS, markers, latched_qos()),
    ];
    if has_passages(team) {
        common.extend([
            (
                PASSAGE_REQUESTS,
                "regroup_msgs/msg/PassageRequests",
                shared_qos(),
            ),
            (
                PASSAGE_STATES,
                PASSAGE_STATE_TYPE,
                shared_qos().best_effort(),
            ),
        ]);
    }
    let common =
        (common.into_iter()).map(|(name, type_name, qos)| (name.to_owned(), type_name, qos));
    let travellers = team.robots().filter(|it| it.1.travel().is_some());
    let routes = travellers.map(|it| {
        (
            route_topic(it.1.name()),
            "regroup_msgs/msg/Route",
            latched_qos(),
        )
    });
    common.chain(routes).collect()
}
