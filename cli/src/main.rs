//! The `regroup` command line.
//!
//! `check`, `completions`, `doctor`, `init`, `replan`, `replay`, `schema`, `sim`, `stress` and `up` are the
//! commands of those names, `operate` has those on a live team, and `models` those on model files.
//! `site` has what the commands do with maps.
//! `output` is how all of them answer, and `installed` finds the ROS package.

// `println!` and `eprintln!` panic if the reader has gone.
#![warn(clippy::print_stdout, clippy::print_stderr)]

mod check;
mod completions;
mod doctor;
mod init;
mod installed;
mod models;
mod operate;
mod output;
mod replan;
mod replay;
mod schema;
mod sim;
mod site;
mod stress;
mod up;

use std::process::ExitCode;

use clap::Parser;

use output::{Output, Status};

/// Keeps a team of robots safe, and on its mission, when sensors and actuators fail.
#[derive(Debug, Parser)]
#[command(name = "regroup", version)]
#[command(
    after_help = "Exit status: 0 all is well, 1 the answer is no, 2 bad input or a limit reached."
)]
struct Cli {
    /// Print one JSON object, and nothing else, on standard output
    #[arg(long, global = true)]
    json: bool,
    #[command(subcommand)]
    command: Command,
}

// Each module declares its own commands.
#[derive(Debug, clap::Subcommand)]
enum Command {
    #[command(flatten)]
    Init(init::Command),
    #[command(flatten)]
    Check(check::Command),
    #[command(flatten)]
    Replan(replan::Command),
    #[command(flatten)]
    Route(site::route::Command),
    #[command(flatten)]
    Sim(sim::Command),
    #[command(flatten)]
    Stress(stress::Command),
    #[command(flatten)]
    Up(up::Command),
    #[command(flatten)]
    Operate(operate::Command),
    #[command(flatten)]
    Doctor(doctor::Command),
    #[command(flatten)]
    Replay(replay::Command),
    #[command(flatten)]
    Models(models::Command),
    #[command(flatten)]
    Schema(schema::Command),
    #[command(flatten)]
    Completions(completions::Command),
}

fn main() -> ExitCode {
    let cli = match Cli::try_parse() {
        Ok(cli) => cli,
        Err(error) => return usage(&error).into(),
    };
    let output = Output { json: cli.json };
    let result = match cli.command {
        Command::Init(command) => command.run(output),
        Command::Check(command) => command.run(output),
        Command::Replan(command) => command.run(output),
        Command::Route(command) => command.run(output),
        Command::Sim(command) => command.run(output),
        Command::Stress(command) => command.run(output),
        Command::Up(command) => command.run(output),
        Command::Operate(command) => command.run(output),
        Command::Doctor(command) => command.run(output),
        Command::Replay(command) => command.run(output),
        Command::Models(command) => command.run(output),
        Command::Schema(command) => command.run(output),
        Command::Completions(command) => command.run(output),
    };
    result
        .unwrap_or_else(|error| output.fail(&format!("{error:#}")))
        .into()
}

/// Help, or a mistake in the arguments; a caller that asked for JSON gets it for a mistake too.
fn usage(error: &clap::Error) -> Status {
    if !error.use_stderr() || !std::env::args_os().any(|argument| argument == "--json") {
        error.exit();
    }
    let message = error.to_string();
    Output { json: true }.fail(message.trim_start_matches("error: ").trim_end())
}
