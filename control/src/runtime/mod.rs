//! The supervisor, diagnoser and coordinator as state machines.
