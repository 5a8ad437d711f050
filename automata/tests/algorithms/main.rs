//! Each algorithm against a slow, plain reference, on seeded random automata.

mod basics;
mod diagnosis;
mod random;
mod synthesis;
