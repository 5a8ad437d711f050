//! Where each ROS message carries the protocol's [`Extensions`], and the mark of a simulated node.

use r2r::regroup_msgs::msg;
use regroup_control::runtime::wire::Extensions;
use regroup_control::{RobotId, Team};

/// How the extensions of a simulated node begin.
const SIMULATED_JSON: &str = r#"{"simulated":true"#;

/// How a name ends in a message that has no extensions, if a simulated node sent it.
pub(super) const SIMULATED_NAME: &str = " (simulated)";

/// The `source` of the simulator's events.
const SIMULATOR: &str = "simulator";

/// A ROS message of the protocol.
pub(crate) trait Extended: Sized {
    /// The field for their JSON, if it has one that is used.
    fn field(&mut self) -> Option<&mut String>;

    fn with(mut self, extensions: &Extensions) -> Self {
        if let Some(field) = self.field() {
            *field = extensions.to_json();
        }
        self
    }

    /// Marks it as a simulated node's.
    fn mark(&mut self) {
        if let Some(json) = self.field() {
            *json = match json.strip_prefix('{') {
                Some(rest) => format!("{SIMULATED_JSON},{rest}"),
                None => format!("{SIMULATED_JSON}}}"),
            };
        }
    }

    /// Whether it is a simulated node's. The mark is then no part of its meaning.
    fn unmark(&mut self) -> bool {
        self.field()
            .is_some_and(|it| it.starts_with(SIMULATED_JSON))
    }

    /// Whether one of Regroup's nodes has sent it, and not a driver or a person.
    fn is_a_nodes(&self) -> bool {
        true
    }

    /// Those of a message that came in the namespace of `robot`, or in the team's.
    fn extensions(&mut self, team: &Team, robot: Option<RobotId>) -> Result<Extensions, String> {
        let json = self.field().map_or("", |field| field);
        Extensions::parse(json, team, robot).map_err(|why| why.to_string())
    }
}

macro_rules! extended {
    ($($message:ident: $($field:ident).+),+) => {
        $(impl Extended for msg::$message {
            fn field(&mut self) -> Option<&mut String> {
                Some(&mut self.$($field).+)
            }
        })+
    };
}

extended!(
    EnabledSet: extensions,
    TeamStatus: extensions,
    Fault: extensions,
    Origin: extensions,
    Route: extensions,
    PassageRequests: extensions,
    Progress: origin.extensions,
    Votes: origin.extensions,
    Report: origin.extensions,
    Diagnosis: origin.extensions,
    Order: origin.extensions
);

/// An adapter is the user's own program, as a driver is.
impl Extended for msg::PassageState {
    fn field(&mut self) -> Option<&mut String> {
        Some(&mut self.extensions)
    }

    fn is_a_nodes(&self) -> bool {
        false
    }
}

/// Only a grant has extensions, and those are one number.
impl Extended for msg::Event {
    fn field(&mut self) -> Option<&mut String> {
        None
    }

    fn mark(&mut self) {
        if self.source != SIMULATOR {
            self.source += SIMULATED_NAME;
        }
    }

    fn unmark(&mut self) -> bool {
        let own = self.source.strip_suffix(SIMULATED_NAME).map(str::len);
        own.inspect(|&end| self.source.truncate(end)).is_some() || self.source == SIMULATOR
    }

    fn is_a_nodes(&self) -> bool {
        ["bridge", "supervisor"].contains(&&*self.source)
    }

    fn extensions(&mut self, _: &Team, _: Option<RobotId>) -> Result<Extensions, String> {
        Ok(Extensions::of_grant(self.enabled_id))
    }
}
