//! `regroup schema`: a JSON Schema for each kind of file, for editors.
//!
//! The schemas are data, so that no schema library becomes part of the other crates' interface. A
//! test holds their keys and choices equal to those that the readers accept.

use clap::ValueEnum;
use serde_json::{Map, Value, json};

use crate::output::{Output, Status};

/// The draft that the most editors understand.
const DRAFT: &str = "http://json-schema.org/draft-07/schema#";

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
        let mut schema = parse(match self {
            Self::Team => include_str!("team.yaml"),
            Self::World => include_str!("world.yaml"),
            Self::Scenario => include_str!("scenario.yaml"),
            Self::Bridge => include_str!("bridge.yaml"),
            Self::Model => include_str!("model.yaml"),
        });
        schema.shift_insert(0, "$schema".to_owned(), json!(DRAFT));
        let mut schema = Value::Object(schema);
        for (name, definition) in parse(include_str!("common.yaml")) {
            schema["definitions"][name] = definition;
        }
        schema
    }
}

fn parse(text: &str) -> Map<String, Value> {
    let merged = serde_yaml::from_str(text).and_then(|mut value: serde_yaml::Value| {
        value.apply_merge()?;
        serde_yaml::from_value(value)
    });
    merged.expect("the schemas are mappings")
}
