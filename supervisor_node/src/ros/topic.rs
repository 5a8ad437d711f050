//! The team's topics: their names and qualities of service.
//!
//! Arbiters share one topic of each kind, on which their messages travel in bundles. With topics of
//! their own, a hundred would have DDS match thousands of endpoints.

use r2r::QosProfile;
use regroup_control::{RobotId, Team};

use crate::names;

/// How many numbered messages a publisher keeps for DDS to send again. Keeping all would let a
/// stalled reader block the node; beyond this many, the protocol's own numbering repairs a loss.
const NEWS_DEPTH: usize = 1000;

/// How many findings a late subscriber to `faults` gets.
const FINDINGS_DEPTH: usize = 100;

/// How many bundles of states are kept. The next heartbeat repairs the loss of one.
const BUNDLES_DEPTH: usize = 64;

/// The coordinator's service, in the team's namespace.
pub(crate) const REPLAN: &str = "regroup/replan";

/// One of the team's topics.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Topic {
    Events(RobotId),
    Enabled(RobotId),
    Commands(RobotId),
    Votes(RobotId),
    Report(RobotId),
    Diagnosis(RobotId),
    Faults(RobotId),
    Orders(RobotId),
    Status,
}

impl Topic {
    /// All those of a team.
    pub(crate) fn all(team: &Team) -> impl Iterator<Item = Self> {
        use Topic::*;
        let of = |robot| {
            [
                Events, Enabled, Commands, Votes, Report, Diagnosis, Faults, Orders,
            ]
            .map(|it| it(robot))
        };
        team.robots()
            .flat_map(move |(robot, _)| of(robot))
            .chain([Status])
    }

    /// Whether it is an arbiter's, and so a share in a topic of bundles.
    pub(crate) fn is_bundled(self, team: &Team) -> bool {
        (self.parts().0).is_some_and(|it| names::spec_of(team.robot(it).name()).is_some())
    }

    pub(crate) fn type_name(self, team: &Team) -> &'static str {
        match self {
            _ if self.is_bundled(team) => "regroup_msgs/msg/Bundle",
            Self::Events(_) | Self::Commands(_) => "regroup_msgs/msg/Event",
            Self::Enabled(_) => "regroup_msgs/msg/EnabledSet",
            Self::Votes(_) => "regroup_msgs/msg/Votes",
            Self::Report(_) => "regroup_msgs/msg/Report",
            Self::Diagnosis(_) => "regroup_msgs/msg/Diagnosis",
            Self::Faults(_) => "regroup_msgs/msg/Fault",
            Self::Orders(_) => "regroup_msgs/msg/Order",
            Self::Status => "regroup_msgs/msg/TeamStatus",
        }
    }

    /// Its name in the team's namespace.
    pub(crate) fn name(self, team: &Team) -> String {
        match self.parts() {
            (_, leaf) if self.is_bundled(team) => format!("{}/{leaf}", names::ARBITERS),
            (Some(robot), leaf) => format!("{}/{leaf}", team.robot(robot).name()),
            (None, leaf) => format!("regroup/{leaf}"),
        }
    }

    /// The robot in whose namespace it is, and its name there.
    pub(crate) fn parts(self) -> (Option<RobotId>, &'static str) {
        match self {
            Self::Events(robot) => (Some(robot), "events"),
            Self::Enabled(robot) => (Some(robot), "enabled"),
            Self::Commands(robot) => (Some(robot), "commands"),
            Self::Votes(robot) => (Some(robot), "votes"),
            Self::Report(robot) => (Some(robot), "report"),
            Self::Diagnosis(robot) => (Some(robot), "diagnosis"),
            Self::Faults(robot) => (Some(robot), "faults"),
            Self::Orders(robot) => (Some(robot), "orders"),
            Self::Status => (None, "status"),
        }
    }

    pub(crate) fn publisher_qos(self, team: &Team) -> QosProfile {
        let reliable = QosProfile::default().reliable();
        match self {
            Self::Events(_) | Self::Commands(_) => reliable.volatile().keep_last(NEWS_DEPTH),
            _ if self.is_bundled(team) => reliable.volatile().keep_last(BUNDLES_DEPTH),
            Self::Faults(_) => reliable.transient_local().keep_last(FINDINGS_DEPTH),
            _ => reliable.transient_local().keep_last(1),
        }
    }

    pub(crate) fn subscriber_qos(self, team: &Team) -> QosProfile {
        let qos = self.publisher_qos(team);
        match self {
            Self::Events(_) | Self::Commands(_) => qos.keep_all(),
            Self::Faults(_) => qos,
            _ if self.is_bundled(team) => qos,
            // The latest state would do, but a twin's must not be hidden behind the node's own.
            _ => qos.keep_last(4),
        }
    }
}
