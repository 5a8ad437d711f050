//! The installed types, from the descriptions that ROS 2 puts beside them in `share/`.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::rc::Rc;
use std::{env, fmt, fs};

use regroup_automata::yaml::suggest;
use serde::Deserialize;

use super::{Element, Field, Length, Shape};

/// The deepest that messages may be nested, which also ends a description that contains itself.
const MAX_DEPTH: usize = 32;

/// What ROS gives a message that has no field.
const FILLER: &str = "structure_needs_at_least_one_member";

/// A type's full name.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(in crate::bridge) struct TypeName {
    package: String,
    /// `msg`, `srv` or `action`.
    folder: String,
    name: String,
}

impl TypeName {
    /// Reads `package/folder/Name`, in which the folder may be left out.
    pub(in crate::bridge) fn parse(text: &str, folder: &str) -> Result<Self, String> {
        let legal = |part: &str| {
            !part.is_empty() && part.chars().all(|c| c.is_ascii_alphanumeric() || c == '_')
        };
        match text.split('/').collect::<Vec<_>>()[..] {
            [_, other @ ("msg" | "srv" | "action"), _] if other != folder => Err(format!(
                "`{text}` is a `{other}` type, and this needs a `{folder}` type"
            )),
            [package, name] | [package, "msg" | "srv" | "action", name]
                if legal(package) && legal(name) =>
            {
                Ok(Self {
                    package: package.to_owned(),
                    folder: folder.to_owned(),
                    name: name.to_owned(),
                })
            }
            _ => Err(format!("`{text}` is not written as package/{folder}/Name")),
        }
    }
}

impl fmt::Display for TypeName {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}/{}/{}", self.package, self.folder, self.name)
    }
}

/// What is known of a type that has not been found to be wrong.
pub(in crate::bridge) enum Lookup {
    Found(Rc<Shape>),
    /// Why nothing is.
    Unavailable(String),
}

/// The folders in which packages are installed.
#[derive(Clone, Debug, Default)]
pub struct Catalog {
    prefixes: Vec<PathBuf>,
}

impl Catalog {
    /// The packages of these prefixes, of which the first to have one counts.
    pub fn new(prefixes: Vec<PathBuf>) -> Self {
        Self { prefixes }
    }

    /// The packages of the sourced ROS 2 workspaces.
    pub fn installed() -> Self {
        let prefixes = env::var_os("AMENT_PREFIX_PATH").unwrap_or_default();
        let prefixes = env::split_paths(&prefixes);
        Self::new(prefixes.filter(|it| it.is_absolute()).collect())
    }

    /// The prefix in which `package` is installed.
    pub fn prefix_of(&self, package: &str) -> Option<&Path> {
        let mut prefixes = self.prefixes.iter().map(PathBuf::as_path);
        prefixes.find(|it| it.join("share").join(package).is_dir())
    }

    /// The shape of a type, or of the `part` of it such as `_Request`.
    pub(in crate::bridge) fn look_up(&self, of: &TypeName, part: &str) -> Result<Lookup, String> {
        if self.prefix_of(&of.package).is_none() {
            return match self.misspelt_package(of) {
                Some(meant) => Err(format!("there is no type `{of}`; the nearest is `{meant}`")),
                None => Ok(Lookup::Unavailable(format!(
                    "the package `{}` is not installed, or its workspace is not sourced",
                    of.package
                ))),
            };
        }
        let path = self.file(of, "json");
        let Ok(text) = fs::read_to_string(&path) else {
            if self.file(of, "idl").is_file() {
                let why = format!("`{of}` has no type description, which came with ROS 2 Iron");
                return Ok(Lookup::Unavailable(why));
            }
            let known = stems(path.parent().unwrap_or(&path)).into_iter();
            let known = known.map(|name| TypeName { name, ..of.clone() }.to_string());
            return Err(format!(
                "there is no type `{of}`{}",
                suggest(&of.to_string(), known)
            ));
        };
        let broken = |why: &dyn fmt::Display| format!("cannot read {}: {why}", path.display());
        let file: File = serde_json::from_str(&text).map_err(|why| broken(&why))?;
        let all = file.type_description_msg;
        let mut types = all.referenced_type_descriptions;
        types.push(all.type_description);
        let shape = self.shape(&format!("{of}{part}"), &types, MAX_DEPTH);
        shape.map(Lookup::Found).map_err(|why| broken(&why))
    }

    /// The `.msg` text of a type followed by those of all that it contains, as bags store it.
    pub fn definition(&self, type_name: &str) -> Result<String, String> {
        let of = TypeName::parse(type_name, "msg")?;
        let read = |path: PathBuf| {
            fs::read_to_string(&path).map_err(|why| format!("{}: {why}", path.display()))
        };
        let file = serde_json::from_str::<File>(&read(self.file(&of, "json"))?);
        let all = file.map_err(|why| why.to_string())?.type_description_msg;
        let mut text = read(self.file(&of, "msg"))?;
        for nested in all.referenced_type_descriptions {
            let nested = TypeName::parse(&nested.type_name, "msg")?;
            let (rule, own) = ("=".repeat(80), read(self.file(&nested, "msg"))?);
            text += &format!("\n{rule}\nMSG: {}/{}\n{own}", nested.package, nested.name);
        }
        Ok(text)
    }

    fn file(&self, of: &TypeName, extension: &str) -> PathBuf {
        let prefix = self.prefix_of(&of.package).unwrap_or(Path::new("/"));
        let name = format!("{}/{}/{}.{extension}", of.package, of.folder, of.name);
        prefix.join("share").join(name)
    }

    /// The same type in an installed package whose name is a slip of the finger away.
    fn misspelt_package(&self, of: &TypeName) -> Option<TypeName> {
        let packages = self.prefixes.iter().flat_map(|it| stems(&it.join("share")));
        let near = packages.filter(|it| strsim::osa_distance(it, &of.package) == 1);
        near.map(|package| TypeName {
            package,
            ..of.clone()
        })
        .find(|it| self.file(it, "idl").is_file())
    }

    fn shape(&self, name: &str, types: &[Description], depth: usize) -> Result<Rc<Shape>, String> {
        let found = types.iter().find(|it| it.type_name == name && depth > 0);
        let found = found.ok_or_else(|| format!("`{name}` is missing, or nested too deeply"))?;
        let fields = found.fields.iter().filter(|it| it.name != FILLER);
        let fields = fields.map(|field| {
            let FieldType {
                type_id,
                capacity,
                string_capacity,
                nested_type_name,
            } = &field.r#type;
            // The numbers are those of type_description_interfaces/msg/FieldType.
            let signed = |bits: u32| Element::Integer(-(1 << (bits - 1))..=(1 << (bits - 1)) - 1);
            let unsigned = |bits: u32| Element::Integer(0..=(1 << bits) - 1);
            let element = match type_id % 48 {
                1 => Element::Message(self.shape(nested_type_name, types, depth - 1)?),
                id @ (2 | 4 | 6 | 8) => signed(4 << (id / 2)),
                id @ (3 | 5 | 7 | 9) => unsigned(4 << (id / 2)),
                10 => Element::Float(f32::MAX.into()),
                11 | 12 => Element::Float(f64::MAX),
                13 | 16 => unsigned(8),
                14 => unsigned(16),
                15 => Element::Bool,
                id @ 17..=22 => Element::Text {
                    most: if id > 18 {
                        *string_capacity
                    } else {
                        usize::MAX
                    },
                    wide: id % 2 == 0,
                },
                _ => return Err(format!("`{}` has the unknown type {type_id}", field.name)),
            };
            let length = match type_id / 48 {
                0 => None,
                1 => Some(Length::Exactly(*capacity)),
                2 => Some(Length::AtMost(*capacity)),
                _ => Some(Length::AtMost(usize::MAX)),
            };
            let name = field.name.clone();
            Ok(Field {
                name,
                element,
                length,
            })
        });
        Ok(Rc::new(Shape {
            name: name.to_owned(),
            fields: fields.collect::<Result<_, String>>()?,
            constants: self.constants(name).unwrap_or_default(),
        }))
    }

    /// A description has no constants, so they come from lines like `const uint8 FULL = 4;`.
    fn constants(&self, type_name: &str) -> Option<BTreeMap<String, i128>> {
        let mut of = TypeName::parse(type_name, type_name.split('/').nth(1)?).ok()?;
        let module = format!("module {}_Constants {{", of.name);
        // The parts of a service or an action are in its file.
        of.name.truncate(of.name.find('_').unwrap_or(of.name.len()));
        let text = fs::read_to_string(self.file(&of, "idl")).ok()?;
        let lines = text.split_once(&module)?.1.lines().map(str::trim);
        let constants = lines.take_while(|&line| line != "};").filter_map(|line| {
            let (declared, value) = line.strip_prefix("const ")?.split_once(" = ")?;
            let value = value.strip_suffix(';')?.parse().ok()?;
            Some((declared.rsplit(' ').next()?.to_owned(), value))
        });
        Some(constants.collect())
    }
}

/// The names of a folder's entries, with no extension.
fn stems(folder: &Path) -> Vec<String> {
    let entries = fs::read_dir(folder).into_iter().flatten().flatten();
    let stems = entries.filter_map(|it| Some(it.path().file_stem()?.to_str()?.to_owned()));
    let mut stems = Vec::from_iter(stems);
    stems.sort();
    stems
}

#[derive(Deserialize)]
struct File {
    type_description_msg: Descriptions,
}

#[derive(Deserialize)]
struct Descriptions {
    type_description: Description,
    referenced_type_descriptions: Vec<Description>,
}

#[derive(Deserialize)]
struct Description {
    type_name: String,
    fields: Vec<FieldDescription>,
}

#[derive(Deserialize)]
struct FieldDescription {
    name: String,
    r#type: FieldType,
}

#[derive(Deserialize)]
struct FieldType {
    type_id: u32,
    capacity: usize,
    string_capacity: usize,
    nested_type_name: String,
}
