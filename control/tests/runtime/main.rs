//! The nodes on a fake network and clock, in one story for each thing that can go wrong.
//!
//! The stress runs and the model check of `regroup-sim` try the timings; these tests say what the
//! right answer is, down to the words that an operator reads.

mod accounts;
mod driver;
mod fleet;
mod grants;
mod harm;
mod holds;
mod journals;
mod partners;
mod shared;
mod supervisor;
mod teams;
mod voting;
