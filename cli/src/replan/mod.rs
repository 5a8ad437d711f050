//! The `replan` commands.

use crate::output::{Output, Status};

#[derive(Debug, clap::Subcommand)]
pub enum Command {}

impl Command {
    pub fn run(self, _: Output) -> anyhow::Result<Status> {
        match self {}
    }
}
