//! What a reader has left out or assumed, in a few sentences however large the map is.

use indexmap::IndexMap;
use regroup_automata::model::listed;
use regroup_automata::yaml::Problem;
use rustc_hash::FxHashMap;

use super::node::{Node, size};
use crate::{Lane, Layout};

/// The most keys that one sentence names.
const MOST_KEYS: usize = 20;

#[derive(Default)]
pub(super) struct Notes {
    /// Sentences, each with the names of which it is true.
    sentences: IndexMap<String, Vec<String>>,
    /// For each kind of part, the keys that were not used, and how often each was given.
    unused: IndexMap<&'static str, IndexMap<String, usize>>,
}

impl Notes {
    pub fn say(&mut self, sentence: impl Into<String>) {
        self.sentences.entry(sentence.into()).or_default();
    }

    /// Adds `name` to those of which `sentence` is true.
    pub fn list(&mut self, sentence: &str, name: impl ToString) {
        let names = self.sentences.entry(sentence.to_owned()).or_default();
        names.push(name.to_string());
    }

    /// Counts what is left out of some `parts` under `key`.
    pub fn count(&mut self, parts: &'static str, key: &str, count: usize) {
        if count > 0 {
            let key = String::from_iter(key.chars().filter(|c| !c.is_control()).take(60));
            *(self.unused.entry(parts).or_default().entry(key)).or_default() += count;
        }
    }

    /// Counts all that `part` has under other keys than those `used`.
    pub fn rest(&mut self, parts: &'static str, part: &Node, used: &[&str]) -> Result<(), Problem> {
        let rest = part.entries()?.into_iter();
        for (key, node) in rest.filter(|it| !used.contains(&it.0)) {
            self.count(parts, key, size(node.value));
        }
        Ok(())
    }

    /// Drops the lanes that lead nowhere, and says which repeats a site cannot keep apart.
    pub fn tidy(&mut self, layout: &mut Layout) {
        let places = &layout.places;
        layout.lanes.retain(|lane| {
            if lane.from == lane.to {
                let name = &places[lane.from.index()].name;
                self.list("lanes from a place to itself are left out, at", name);
            }
            lane.from != lane.to
        });
        let ends = |lane: &Lane| (lane.from, lane.to);
        if layout.lanes.is_sorted_by(|a, b| ends(a) < ends(b)) {
            return;
        }
        let mut seen = FxHashMap::default();
        for lane in &layout.lanes {
            let (via, fleets) = seen.entry(ends(lane)).or_insert((&lane.via, None));
            let sentence = match fleets.replace(lane.fleets) {
                _ if **via != lane.via => {
                    "of lanes with the same ends, only the first one's course is kept"
                }
                Some(before) if before.meets(lane.fleets) => "repeated lanes count once",
                _ => continue,
            };
            let [from, to] = [lane.from, lane.to].map(|it| &places[it.index()].name);
            self.list(sentence, format!("{from}` to `{to}"));
        }
    }

    pub fn into_warnings(self) -> Vec<String> {
        let sentences = self.sentences.into_iter();
        let sentences = sentences.map(|(sentence, names)| match names.is_empty() {
            true => sentence,
            false => format!("{sentence}: {}", listed(names)),
        });
        let unused = self.unused.into_iter().map(|(parts, keys)| {
            let shown = keys.iter().take(MOST_KEYS);
            let mut shown = Vec::from_iter(shown.map(|(key, count)| format!("`{key}` ({count})")));
            shown.extend((keys.len() > MOST_KEYS).then(|| "and more".to_owned()));
            format!("left out of its {parts}: {}", shown.join(", "))
        });
        sentences.chain(unused).collect()
    }
}
