//! The paper's examples, and seeded random robots against plain readings of the definitions.
//!
//! - `samples` makes the robots, and `reference` has the plain readings.
//! - `paper` has the known answers, and `verdicts` tests design time.
//! - `running` tests the estimate and the bank, and `machines` the whole nodes.

mod machines;
mod paper;
mod reference;
mod running;
mod samples;
mod verdicts;
