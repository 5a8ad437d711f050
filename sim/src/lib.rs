//! A simulated world for Regroup teams, a referee, and a fake network.
