//! `regroup schema`: a JSON Schema for each kind of file, for editors.

use clap::ValueEnum;
use regroup_automata::model;
use regroup_control::Team;
use regroup_control::bridge::BridgeFile;
use regroup_sim::Scenario;
use regroup_traffic::SiteFile;
use serde_json::Value;

use crate::output::{Output, Status};

#[derive(Debug, clap::Subcommand)]
pub enum Command {
    /// Print the JSON Schema of a kind of file, for an editor
    Schema { kind: FileKind },
}

/// A kind of file that users write.
#[derive(Clone, Copy, Debug, ValueEnum)]
pub enum FileKind {
    Team,
    World,
    Scenario,
    Bridge,
    Model,
    Site,
}

impl Command {
    pub fn run(self, output: Output) -> anyhow::Result<Status> {
        let Self::Schema { kind } = self;
        let schema = kind.schema();
        output.say(format_args!("{schema:#}"));
        output.object(|| schema);
        Ok(Status::Yes)
    }
}

impl FileKind {
    /// Its schema, which refers to nothing outside itself.
    pub fn schema(self) -> Value {
        match self {
            Self::Team => Team::json_schema(),
            Self::World => Scenario::world_json_schema(),
            Self::Scenario => Scenario::json_schema(),
            Self::Bridge => BridgeFile::json_schema(),
            Self::Model => model::json_schema(),
            Self::Site => SiteFile::json_schema(),
        }
    }
}
