//! Each algorithm against a slow, plain reference, on seeded random automata.

mod basics;
mod diagnosis;
mod graph;
mod random;
mod synthesis;
