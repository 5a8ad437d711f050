//! What a node's `--ros-args` say of its name and parameters.
//!
//! They are read here and not by r2r, which skips sections such as `/**/supervisor`, takes an event
//! called `on` for a boolean, and cannot tell a section for this node from one for all.

use std::collections::BTreeMap;
use std::path::Path;

use anyhow::{Context, Result, bail};
use regroup_automata::yaml::Document;
use serde_yaml::{Mapping, Value};

/// One parameter as the user gave it.
#[derive(Clone, Debug)]
pub(super) struct Given {
    pub(super) value: Value,
    /// Where it was given, for messages.
    pub(super) origin: String,
    /// Whether it was meant for this node in particular, and not for all that match a wildcard.
    pub(super) addressed: bool,
}

/// The options between `--ros-args` and `--`, each with its value.
#[derive(Clone, Debug)]
pub(crate) struct Arguments {
    /// The node's name before any remapping, by which a rule may single it out.
    executable: &'static str,
    options: Vec<(String, String)>,
}

impl Arguments {
    /// Reads a command line, without the program's name.
    pub(crate) fn new(
        executable: &'static str,
        words: impl IntoIterator<Item = String>,
    ) -> Result<Self> {
        let mut words = words.into_iter();
        let mut options = Vec::new();
        let mut inside = false;
        while let Some(word) = words.next() {
            match word.as_str() {
                "--ros-args" => inside = true,
                "--" => inside = false,
                _ if !inside => bail!(
                    "unexpected argument `{word}`; give parameters as `--ros-args -p NAME:=VALUE`"
                ),
                "-p" | "--param" | "-r" | "--remap" | "--params-file" => {
                    let value = words.next();
                    let value = value.with_context(|| format!("`{word}` needs a value"))?;
                    options.push((word, value));
                }
                _ => {}
            }
        }
        Ok(Self {
            executable,
            options,
        })
    }

    /// The node's name.
    pub(crate) fn name(&self) -> &str {
        let renamed = self.remapped("__node").or_else(|| self.remapped("__name"));
        renamed.unwrap_or(self.executable)
    }

    /// The node's namespace, if one is given: empty for the root, or else like `/fleet/g1`.
    pub(crate) fn namespace(&self) -> Option<&str> {
        self.remapped("__ns").map(|it| it.trim_end_matches('/'))
    }

    fn remapped(&self, key: &str) -> Option<&str> {
        let remaps = self.options.iter();
        let mut remaps = remaps.filter(|(option, _)| option == "-r" || option == "--remap");
        remaps.find_map(|(_, rule)| {
            let (from, to) = rule_for(self.executable, rule)?;
            (from == key).then_some(to)
        })
    }

    /// The parameters of this node, if it is in `namespace`. A later value replaces an earlier one.
    pub(super) fn parameters(&self, namespace: &str) -> Result<BTreeMap<String, Given>> {
        let node = format!("{namespace}/{}", self.name());
        let mut found = BTreeMap::new();
        for (option, text) in &self.options {
            if option == "--params-file" {
                let sections: Option<Mapping> = Document::read(Path::new(text))?.parse()?;
                let mut file = File {
                    path: text,
                    node: &node,
                    found: &mut found,
                };
                file.collect("", &sections.unwrap_or_default())?;
            } else if let "-p" | "--param" = option.as_str()
                && let Some((name, value)) = rule_for(self.name(), text)
            {
                let value = serde_yaml::from_str(value);
                let given = Given {
                    value: value.with_context(|| format!("cannot read `-p {text}`"))?,
                    origin: "on the command line".into(),
                    addressed: true,
                };
                found.insert(name.to_owned(), given);
            }
        }
        Ok(found)
    }
}

/// The two sides of `[NODE:]KEY:=VALUE`, unless it is for another node.
fn rule_for<'a>(node: &str, rule: &'a str) -> Option<(&'a str, &'a str)> {
    let (key, value) = rule.split_once(":=")?;
    match key.split_once(':') {
        Some((only, key)) => (only == node).then_some((key, value)),
        None => Some((key, value)),
    }
}

/// A parameter file, being searched for the sections of one node.
struct File<'a> {
    path: &'a str,
    node: &'a str,
    found: &'a mut BTreeMap<String, Given>,
}

impl File<'_> {
    /// A section's name may be spread over nested keys; `section` is what leads to `entries`.
    fn collect(&mut self, section: &str, entries: &Mapping) -> Result<()> {
        for (key, value) in entries {
            let key = text_of(key).unwrap_or_default();
            let Value::Mapping(inner) = value else {
                if value.is_null() {
                    continue;
                }
                bail!("{}: `{key}` is not under `ros__parameters`", self.path);
            };
            if key != "ros__parameters" {
                let joint = if section.is_empty() { "" } else { "/" };
                self.collect(&format!("{section}{joint}{key}"), inner)?;
            } else if applies(section, self.node) {
                for (name, value) in inner {
                    let given = Given {
                        value: value.clone(),
                        origin: format!("in {}, under `{section}`", self.path),
                        addressed: !section.ends_with('*'),
                    };
                    self.found.insert(text_of(name).unwrap_or_default(), given);
                }
            }
        }
        Ok(())
    }
}

/// Whether a section is for the node with this full name. `*` stands for one part of a name and
/// `**` for any number. A section with no leading slash holds in every namespace.
fn applies(section: &str, node: &str) -> bool {
    fn matches(pattern: &[&str], name: &[&str]) -> bool {
        match (pattern, name) {
            (["**", rest @ ..], _) => (0..=name.len()).any(|skip| matches(rest, &name[skip..])),
            ([wanted, rest @ ..], [part, others @ ..]) => {
                (*wanted == "*" || wanted == part) && matches(rest, others)
            }
            _ => pattern.is_empty() && name.is_empty(),
        }
    }
    fn parts(name: &str) -> impl Iterator<Item = &str> {
        name.split('/').filter(|part| !part.is_empty())
    }

    let anywhere = (!section.starts_with('/')).then_some("**");
    let pattern: Vec<_> = anywhere.into_iter().chain(parts(section)).collect();
    matches(&pattern, &Vec::from_iter(parts(node)))
}

/// A scalar as text, since a name may look like a number or a boolean.
pub(super) fn text_of(value: &Value) -> Option<String> {
    match value {
        Value::String(text) => Some(text.clone()),
        Value::Number(number) => Some(number.to_string()),
        Value::Bool(truth) => Some(truth.to_string()),
        _ => None,
    }
}
