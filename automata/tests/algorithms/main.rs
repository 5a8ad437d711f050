//! Each algorithm against a slow, plain reference, on seeded random automata.

mod basics;
mod random;
mod synthesis;
