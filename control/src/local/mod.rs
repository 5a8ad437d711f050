//! One robot on its own: what it knows, how it stays safe, and which faults it tolerates
//! (sections IV and V of Dai and Lin). Nothing here assumes anything of its teammates.

#[allow(dead_code)]
mod bank;
#[allow(dead_code)]
mod estimate;
mod hazard;

#[allow(unused_imports)]
pub(crate) use bank::SafetyBank;
#[allow(unused_imports)]
pub(crate) use estimate::Estimate;
