//! Where each ROS message carries the protocol's [`Extensions`].

use r2r::regroup_msgs::msg;
use regroup_control::runtime::wire::Extensions;
use regroup_control::{RobotId, Team};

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
    Votes: origin.extensions,
    Report: origin.extensions,
    Diagnosis: origin.extensions,
    Order: origin.extensions
);

/// Only a grant has extensions, and those are one number.
impl Extended for msg::Event {
    fn field(&mut self) -> Option<&mut String> {
        None
    }

    fn extensions(&mut self, _: &Team, _: Option<RobotId>) -> Result<Extensions, String> {
        Ok(Extensions::of_grant(self.enabled_id))
    }
}
