//! JSON Schemas for editors, derived from the types that files are parsed into.

use std::borrow::Cow;

use schemars::generate::SchemaSettings;
use schemars::transform::RecursiveTransform;
use schemars::{JsonSchema, Schema, SchemaGenerator, json_schema};
use serde_json::{Value, json};

use super::{Entries, FormatVersion, Name, OneOrMany};

/// The schema of a file that is parsed into `T`, in the draft that the most editors understand.
pub fn json_schema<T: JsonSchema>(title: &str) -> Value {
    // In YAML, a mapping with no keys can be left empty.
    let allow_empty = RecursiveTransform(|schema: &mut Schema| {
        let needs_keys = schema.get("required").or(schema.get("oneOf")).is_some();
        if !needs_keys && schema.get("type") == Some(&json!("object")) {
            schema.insert("type".to_owned(), json!(["object", "null"]));
        }
    });
    let generator = SchemaSettings::draft07()
        .with_transform(allow_empty)
        .into_generator();
    let mut schema = generator.into_root_schema_for::<T>();
    schema.insert("title".to_owned(), title.into());
    schema.into()
}

impl JsonSchema for Name {
    fn schema_name() -> Cow<'static, str> {
        "Name".into()
    }

    fn json_schema(_: &mut SchemaGenerator) -> Schema {
        json_schema!({
            "description": "Any text, whatever it looks like.",
            "type": ["string", "number", "boolean", "null"],
            "minLength": 1,
            "maxLength": Name::MAX_BYTES,
        })
    }
}

impl JsonSchema for FormatVersion {
    fn schema_name() -> Cow<'static, str> {
        "FormatVersion".into()
    }

    fn json_schema(_: &mut SchemaGenerator) -> Schema {
        json_schema!({"description": "The format's version.", "const": Self::NUMBER})
    }
}

impl<V: JsonSchema> JsonSchema for Entries<V> {
    fn inline_schema() -> bool {
        true
    }

    fn schema_name() -> Cow<'static, str> {
        format!("EntriesOf{}", V::schema_name()).into()
    }

    fn json_schema(generator: &mut SchemaGenerator) -> Schema {
        json_schema!({"type": "object", "additionalProperties": generator.subschema_for::<V>()})
    }
}

impl<T: JsonSchema> JsonSchema for OneOrMany<T> {
    fn inline_schema() -> bool {
        true
    }

    fn schema_name() -> Cow<'static, str> {
        format!("OneOrMany{}", T::schema_name()).into()
    }

    fn json_schema(generator: &mut SchemaGenerator) -> Schema {
        json_schema!({"anyOf": [generator.subschema_for::<T>(), generator.subschema_for::<Vec<T>>()]})
    }
}
