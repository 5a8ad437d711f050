//! `regroup completions`: tab completion for a shell.

use clap::CommandFactory;
use clap_complete::Shell;
use serde_json::json;

use crate::Cli;
use crate::output::{Output, Status};

#[derive(Debug, clap::Subcommand)]
pub enum Command {
    /// Print a script that gives a shell tab completion
    Completions { shell: Shell },
}

impl Command {
    pub fn run(self, output: Output) -> anyhow::Result<Status> {
        let Self::Completions { shell } = self;
        let mut script = Vec::new();
        clap_complete::generate(shell, &mut Cli::command(), "regroup", &mut script);
        let script = String::from_utf8(script)?;
        output.say(script.trim_end());
        output.object(|| json!({ "script": script }));
        Ok(Status::Yes)
    }
}
