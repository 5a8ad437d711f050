//! Where a bundle carries each kind of message.

use r2r::WrappedTypesupport;
use r2r::regroup_msgs::msg;

use super::Extended;

/// A message that travels in a robot's namespace, or in a bundle if that is an arbiter.
pub(crate) trait Bundled: WrappedTypesupport + Extended + 'static {
    /// The bundle's list of such messages.
    fn list(bundle: &mut msg::Bundle) -> &mut Vec<Self>;
}

macro_rules! bundled {
    ($($message:ident: $list:ident),+) => {
        $(impl Bundled for msg::$message {
            fn list(bundle: &mut msg::Bundle) -> &mut Vec<Self> {
                &mut bundle.$list
            }
        })+
    };
}

bundled!(
    Event: events,
    EnabledSet: sets,
    Votes: votes,
    Report: reports,
    Diagnosis: diagnoses,
    Fault: faults,
    Order: orders
);
