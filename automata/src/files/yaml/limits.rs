//! Refusing a document that would take too long or too much memory, before it is parsed.
//!
//! serde_yaml loads a whole document before it looks at it, in time that grows with the square of
//! the nesting, and it counts aliases but not their size. So the events are first streamed past
//! two counters.

use std::collections::HashMap;
use std::path::Path;

use libyaml_safer::{EventData, Parser};

use crate::files::error::FileError;
use crate::files::text::{MAX_DEPTH, too_deep};

/// The most text that aliases may stand for, in all.
const MAX_ALIASED_BYTES: usize = 16 << 20;

/// What a value counts for besides its text, so that empty values are not free.
const VALUE_BYTES: usize = 8;

/// The extent of a value with its aliases written out.
#[derive(Clone, Copy)]
struct Extent {
    bytes: usize,
    depth: usize,
}

/// Checks the limits. A mistake of syntax is left for the real parser to report.
pub(super) fn check(path: &Path, text: &str) -> Result<(), FileError> {
    let padded = padded(text);
    let mut parser = Parser::new();
    parser.set_input(padded.as_bytes());
    let mut anchors = HashMap::<String, Extent>::new();
    let mut open = Vec::<(Option<String>, Extent)>::new();
    let mut aliased = 0;
    loop {
        let event = match parser.parse() {
            Ok(event) => event,
            // The real parser may get further, into text that has not been checked.
            Err(error) if padded.len() > text.len() + 1 => {
                return Err(FileError::new(path, None, error));
            }
            Err(_) => break,
        };
        let at = event.start_mark;
        let at = Some((at.line as usize + 1, at.column as usize + 1));
        let refuse = |why: String| Err(FileError::new(path, at, why));
        let flat = |bytes| Extent {
            bytes: bytes + VALUE_BYTES,
            depth: 0,
        };
        let (anchor, extent) = match event.data {
            EventData::SequenceStart { anchor, .. } | EventData::MappingStart { anchor, .. } => {
                if open.len() == MAX_DEPTH {
                    return refuse(too_deep());
                }
                open.push((anchor, flat(0)));
                continue;
            }
            EventData::SequenceEnd | EventData::MappingEnd => {
                let Some((anchor, mut extent)) = open.pop() else {
                    break;
                };
                extent.depth += 1;
                (anchor, extent)
            }
            EventData::Scalar { anchor, value, .. } => (anchor, flat(value.len())),
            EventData::Alias { anchor } => {
                if open.iter().any(|(name, _)| name.as_ref() == Some(&anchor)) {
                    return refuse("this alias stands for a value that contains it".into());
                }
                let Some(&extent) = anchors.get(&anchor) else {
                    break;
                };
                aliased += extent.bytes;
                if aliased > MAX_ALIASED_BYTES {
                    let limit = MAX_ALIASED_BYTES >> 20;
                    return refuse(format!("its aliases expand past the limit of {limit} MiB"));
                } else if open.len() + extent.depth > MAX_DEPTH {
                    return refuse(too_deep());
                }
                (None, extent)
            }
            EventData::StreamEnd => break,
            _ => continue,
        };
        anchors.extend(anchor.map(|anchor| (anchor, extent)));
        if let Some((_, parent)) = open.last_mut() {
            parent.bytes += extent.bytes;
            parent.depth = parent.depth.max(extent.depth);
        }
    }
    Ok(())
}

/// A comma after blanks that nobody types, so that they can be taken out of a text again.
pub(super) const PADDING: &str = " \t \t ,";

/// `text` with a final line end, and blanks before each comma that may end a tag, as in `[!a, b]`.
/// libyaml-safer 0.3 panics without them, and they change neither nesting nor aliases.
pub(super) fn padded(text: &str) -> String {
    let mut padded = String::with_capacity(text.len() + 1);
    for piece in text.split_inclusive(',') {
        let word = piece.rsplit([' ', '\n']).next().unwrap_or_default();
        match piece.strip_suffix(',').filter(|_| word.contains('!')) {
            Some(before) => padded.extend([before, PADDING]),
            None => padded.push_str(piece),
        }
    }
    padded + "\n"
}
