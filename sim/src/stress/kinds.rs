//! The kinds of trouble that stress runs draw, so that a batch can say which it has reached.

macro_rules! troubles {
    ($($variant:ident $name:literal,)+) => {
        /// A kind of trouble that has struck in a run.
        #[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
        pub(super) enum TroubleKind {
            $($variant,)+
        }

        impl TroubleKind {
            /// The name of each kind, in the order of the variants.
            pub(super) const NAMES: &[&str] = &[$($name,)+];
        }
    };
}

troubles! {
    Runaway "runaway",
    Stuck "stuck actuator",
    Silent "silent sensor",
    LossyNetwork "lost, repeated or reordered messages",
    Crash "crash",
    Partition "partition",
    DriverLink "driver's link down",
    DriverRestart "driver restart",
    DriverHold "driver's request for a hold",
    SearchLimit "search at its limit",
    Hold "operator's hold",
    StartOver "operator's start over",
    Locate "operator's locate",
    Repair "operator's repair",
    SwitchedOff "robot switched off",
    Estranged "robot cut off from the coordinator alone",
    PlannedAround "plan that does without a robot",
    PartialHold "plan that lets some robots run on",
    Retire "operator's retire",
    Reload "reload",
    RefusedReload "refused reload",
    LostJournal "lost journal",
    StaleJournal "stale journal",
    ForeignJournal "journal of another mission",
    TwinNode "twin node",
    TwinDriver "twin driver",
    FailedGrant "failed grant",
    FalseReading "impossible reading",
    Ungranted "shared command without a grant",
    OffersEverything "offer of the impossible",
    Hasty "act on an outdated set",
    Unobservable "unobservable command",
    Crossing "reading that crosses a grant",
    QuietStretch "long quiet stretch",
}

impl TroubleKind {
    pub(super) fn name(self) -> &'static str {
        Self::NAMES[self as usize]
    }
}
