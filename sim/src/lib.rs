//! A simulated world for Regroup teams, a referee, and a fake network.

pub mod cluster;
pub mod stress;
