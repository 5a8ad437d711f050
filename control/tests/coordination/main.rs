//! Verdicts and plans, against known answers and against a plain reference.

mod families;
mod known;
mod passive;
mod random;
mod reference;
mod teams;
