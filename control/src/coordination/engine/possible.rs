//! What a system can do at most, judged one part at a time.

use regroup_automata::graph::Component;

use super::lts::Lts;

/// For each label whether it may happen, and for each state of each part whether it may be reached.
///
/// A label counts once each of its parts can get to a state that allows it, at whatever time.
pub fn possible(label_count: usize, parts: &[&Lts]) -> (Vec<bool>, Vec<Vec<bool>>) {
    let mut reached = Vec::from_iter(parts.iter().map(|it| vec![false; it.state_count()]));
    let mut missing = vec![Vec::new(); label_count];
    for (index, part) in parts.iter().enumerate() {
        part.labels()
            .for_each(|label| missing[label as usize].push(index));
    }
    let mut waiting = vec![Vec::new(); label_count];
    let mut pending = Vec::from_iter((0..parts.len()).map(|part| (part, 0)));
    while let Some((part, state)) = pending.pop() {
        if !std::mem::replace(&mut reached[part][state as usize], true) {
            for &(label, to) in parts[part].edges(state) {
                let label = label as usize;
                missing[label].retain(|&it| it != part);
                waiting[label].push((part, to));
                if missing[label].is_empty() {
                    pending.append(&mut waiting[label]);
                }
            }
        }
    }
    (missing.iter().map(Vec::is_empty).collect(), reached)
}
