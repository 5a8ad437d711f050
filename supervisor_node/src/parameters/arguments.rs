//! What a node's `--ros-args` say of its name, its parameters and its topics.
//!
//! They are read here and not by r2r, which skips sections such as `/**/supervisor`, takes an event
//! called `on` for a boolean, and cannot say what a topic has been remapped to. Whatever rcl takes
//! is taken here too; what it refuses, it names as the node joins the graph.

use std::collections::BTreeMap;
use std::path::Path;

use anyhow::{Context, Result, bail};
use regroup_automata::yaml::{Content, Document, Tree};

/// One parameter as the user gave it.
#[derive(Clone, Debug)]
pub(super) struct Given {
    pub(super) value: Tree,
    /// Where it was given, for messages.
    pub(super) origin: String,
    /// Whether it was meant for this node in particular, and not for all that match a wildcard.
    pub(super) addressed: bool,
}

/// A remapping, `[NODE:]FROM:=TO`.
#[derive(Clone, Debug)]
struct Rule {
    node: Option<String>,
    from: String,
    to: String,
}

impl Rule {
    fn parse(text: &str) -> Option<Self> {
        let (key, to) = text.split_once(":=")?;
        let (node, from) = match key.split_once(':') {
            Some((node, from)) if !from.starts_with("//") => (Some(node.to_owned()), from),
            _ => (None, key),
        };
        let (from, to) = (from.to_owned(), to.to_owned());
        Some(Self { node, from, to })
    }

    fn is_for(&self, node: &str) -> bool {
        self.node.as_ref().is_none_or(|it| it == node)
    }
}

/// What a name is of. A remapping may be for one kind only.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Kind {
    Topic,
    Service,
}

/// A node's command line.
#[derive(Clone, Debug)]
pub(crate) struct Arguments {
    /// The node's name before any remapping, by which a rule may single it out.
    pub(crate) executable: &'static str,
    rules: Vec<Rule>,
    /// In order, each with the section that says which nodes it is for.
    parameters: Vec<(String, String, Given)>,
    /// The words that are neither for ROS nor a remapping.
    pub(crate) ignored: Vec<String>,
}

impl Arguments {
    /// Reads a command line, without the program's name, and the parameter files that it names.
    pub(crate) fn new(
        executable: &'static str,
        words: impl IntoIterator<Item = String>,
    ) -> Result<Self> {
        let mut arguments = Self {
            executable,
            rules: Vec::new(),
            parameters: Vec::new(),
            ignored: Vec::new(),
        };
        let (mut words, mut inside) = (words.into_iter(), false);
        while let Some(word) = words.next() {
            let mut value = || {
                words
                    .next()
                    .with_context(|| format!("`{word}` needs a value"))
            };
            match word.as_str() {
                "--ros-args" => inside = true,
                "--" => inside = false,
                // rcl still takes a remapping as ROS 1 wrote it.
                _ if !inside => match Rule::parse(&word) {
                    Some(rule) => arguments.rules.push(rule),
                    None => arguments.ignored.push(word),
                },
                "-r" | "--remap" => arguments.rules.extend(Rule::parse(&value()?)),
                "-p" | "--param" => arguments.read_assignment(&value()?)?,
                "--params-file" => {
                    let path = value()?;
                    for document in Document::read(Path::new(&path))?.trees()? {
                        arguments.read_section(&path, "", &document)?;
                    }
                }
                _ => {}
            }
        }
        Ok(arguments)
    }

    /// The node's name.
    pub(crate) fn name(&self) -> &str {
        let mut rules = self.rules.iter().filter(|it| it.is_for(self.executable));
        let rule = rules.find(|it| it.from == "__node" || it.from == "__name");
        rule.map_or(self.executable, |it| &it.to)
    }

    /// The node's namespace, if one is given: empty for the root, or else like `/fleet/g1`.
    pub(crate) fn namespace(&self) -> Option<&str> {
        let mut rules = self.rules.iter();
        let rule = rules.find(|it| it.from == "__ns" && it.is_for(self.name()));
        rule.map(|it| it.to.trim_end_matches('/'))
    }

    /// The same command line as a part of this node sees it, which would be the node `name`.
    pub(crate) fn of_part(&self, name: &'static str) -> Self {
        let mut part = self.clone();
        part.executable = name;
        part.rules.retain(|it| !it.from.starts_with("__"));
        part
    }

    /// What a full `name` becomes for this node, if it is in `namespace`.
    pub(crate) fn remapped(&self, namespace: &str, name: &str, kind: Kind) -> String {
        let expand = |name: &str| {
            let name = name.replace("{node}", self.name());
            let name = name
                .replace("{ns}", namespace)
                .replace("{namespace}", namespace);
            match name.strip_prefix('~') {
                Some(rest) => format!("{namespace}/{}{rest}", self.name()),
                None if name.starts_with('/') => name,
                None => format!("{namespace}/{name}"),
            }
        };
        let scheme = match kind {
            Kind::Topic => "rostopic://",
            Kind::Service => "rosservice://",
        };
        let mut rules = self.rules.iter().filter(|it| it.is_for(self.name()));
        let rule =
            rules.find(|it| expand(it.from.strip_prefix(scheme).unwrap_or(&it.from)) == name);
        rule.map_or_else(|| name.to_owned(), |it| expand(&it.to))
    }

    /// The parameters for any of the `nodes`, by their full names. A later value replaces an earlier one.
    pub(super) fn parameters(&self, nodes: &[String]) -> BTreeMap<String, Given> {
        let own = self.parameters.iter();
        let own = own.filter(|(section, ..)| nodes.iter().any(|node| applies(section, node)));
        own.map(|(_, name, given)| (name.clone(), given.clone()))
            .collect()
    }

    /// Reads `[NODE:]NAME:=VALUE`.
    fn read_assignment(&mut self, text: &str) -> Result<()> {
        let Some(Rule { node, from, to }) = Rule::parse(text) else {
            return Ok(());
        };
        let value = Document::new(format!("-p {from}"), to).trees()?.pop();
        self.parameters.extend(value.map(|value| {
            let given = Given {
                value,
                origin: "on the command line".into(),
                addressed: true,
            };
            (node.unwrap_or("/**".to_owned()), from, given)
        }));
        Ok(())
    }

    /// A section's name may be spread over nested keys; `section` is what leads to `tree`.
    fn read_section(&mut self, path: &str, section: &str, tree: &Tree) -> Result<()> {
        for (key, value) in entries(tree) {
            if key == "ros__parameters" {
                // A mapping holds parameters with longer names, as `robot.radius`, and none is ours.
                let own = entries(value).filter(|it| !matches!(it.1.content, Content::Mapping(_)));
                self.parameters.extend(own.map(|(name, value)| {
                    let given = Given {
                        value: value.clone(),
                        origin: format!("in {path}, under `{section}`"),
                        addressed: !section.ends_with('*'),
                    };
                    (section.to_owned(), name.to_owned(), given)
                }));
            } else if matches!(value.content, Content::Mapping(_)) || value.is_null() {
                let joint = if section.is_empty() { "" } else { "/" };
                self.read_section(path, &format!("{section}{joint}{key}"), value)?;
            } else {
                bail!("{path}: `{key}` is not under `ros__parameters`");
            }
        }
        Ok(())
    }
}

fn entries(tree: &Tree) -> impl Iterator<Item = (&str, &Tree)> {
    let entries = match &tree.content {
        Content::Mapping(entries) => &entries[..],
        _ => &[],
    };
    entries
        .iter()
        .map(|(key, value)| (key.text().unwrap_or_default(), value))
}

/// Whether a section is for the node with this full name. `*` stands for one part, in either, and
/// `**` for any number. A section with no leading slash holds in every namespace.
fn applies(section: &str, node: &str) -> bool {
    fn matches(pattern: &[&str], name: &[&str]) -> bool {
        match (pattern, name) {
            (["**", rest @ ..], _) => (0..=name.len()).any(|skip| matches(rest, &name[skip..])),
            ([wanted, rest @ ..], [part, others @ ..]) => {
                (*wanted == "*" || *part == "*" || wanted == part) && matches(rest, others)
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
