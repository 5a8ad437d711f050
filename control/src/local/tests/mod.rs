//! The paper's examples, and seeded random robots against plain readings of the definitions.

mod machines;
mod paper;
mod reference;
mod running;
mod samples;
mod verdicts;
