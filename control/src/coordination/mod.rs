//! The team under faults: its verdicts, and new plans.
