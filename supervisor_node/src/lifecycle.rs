//! The states of a managed node, with the numbers and labels of `lifecycle_msgs`.
//!
//! Every transition is immediate, since a node reads its files as it starts.

/// A state, or a transition: its number and its label.
pub(crate) type Labelled = (u8, &'static str);

pub(crate) const UNCONFIGURED: Labelled = (1, "unconfigured");
const INACTIVE: Labelled = (2, "inactive");
pub(crate) const ACTIVE: Labelled = (3, "active");
const FINALIZED: Labelled = (4, "finalized");
const SHUTTING_DOWN: Labelled = (12, "shuttingdown");

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Transition {
    pub name: Labelled,
    pub from: Labelled,
    /// The state that it passes through.
    pub via: Labelled,
    pub to: Labelled,
}

const fn transition(name: Labelled, from: Labelled, via: Labelled, to: Labelled) -> Transition {
    Transition {
        name,
        from,
        via,
        to,
    }
}

/// The last two are not standard. A node starts active, and a manager that takes charge of it begins
/// with one of these.
pub(crate) const TRANSITIONS: [Transition; 9] = [
    transition(
        (1, "configure"),
        UNCONFIGURED,
        (10, "configuring"),
        INACTIVE,
    ),
    transition((2, "cleanup"), INACTIVE, (11, "cleaningup"), UNCONFIGURED),
    transition((3, "activate"), INACTIVE, (13, "activating"), ACTIVE),
    transition((4, "deactivate"), ACTIVE, (14, "deactivating"), INACTIVE),
    transition((5, "shutdown"), UNCONFIGURED, SHUTTING_DOWN, FINALIZED),
    transition((6, "shutdown"), INACTIVE, SHUTTING_DOWN, FINALIZED),
    transition((7, "shutdown"), ACTIVE, SHUTTING_DOWN, FINALIZED),
    transition((1, "configure"), ACTIVE, (10, "configuring"), INACTIVE),
    transition((3, "activate"), ACTIVE, (13, "activating"), ACTIVE),
];

/// The transition from `state` that a request names: by its label if it has one, as rcl does.
pub(crate) fn requested(state: Labelled, id: u8, label: &str) -> Option<Transition> {
    let is_named = |it: &Transition| match label {
        "" => it.name.0 == id,
        label => it.name.1 == label,
    };
    TRANSITIONS
        .into_iter()
        .find(|it| it.from == state && is_named(it))
}

#[cfg(test)]
mod tests {
    use rstest::rstest;

    use super::*;

    #[rstest]
    #[case::a_managers_start(&[1, 3], Some(ACTIVE))]
    #[case::a_managers_reset(&[4, 2], Some(UNCONFIGURED))]
    #[case::a_managers_shutdown(&[4, 2, 5], Some(FINALIZED))]
    #[case::activate_needs_configure(&[4, 2, 3], None)]
    #[case::nothing_after_shutdown(&[7, 1], None)]
    fn requests_lead_from_active(#[case] ids: &[u8], #[case] end: Option<Labelled>) {
        let step = |state, &id| Some(requested(state, id, "")?.to);
        assert_eq!(ids.iter().try_fold(ACTIVE, step), end);
    }

    #[test]
    fn a_label_wins_over_a_number() {
        assert_eq!(requested(INACTIVE, 3, "shutdown").unwrap().name.0, 6);
    }
}
