//! The pieces of wording that every account of a team shares: a plan's, a history's and a run's.

use crate::{RobotId, Team};

/// "a", "a and b", "a, b and c".
pub fn list<S: AsRef<str>>(items: impl IntoIterator<Item = S>) -> String {
    join(items, "and")
}

/// The names of `robots`, as a [`list`].
pub fn robots(team: &Team, robots: impl IntoIterator<Item = RobotId>) -> String {
    list(robots.into_iter().map(|id| team.robot(id).name()))
}

/// As [`list`]; of more than `most` items, the first few and how many more there are.
#[doc(hidden)]
pub fn abridged<S: AsRef<str>>(
    items: impl IntoIterator<Item = S>,
    most: usize,
    last_word: &str,
) -> String {
    let mut items = Vec::from_iter(items.into_iter().map(|it| it.as_ref().to_owned()));
    if items.len() > most {
        let others = items.drain(most.saturating_sub(1)..).count();
        items.push(format!("{others} more"));
    }
    join(items, last_word)
}

/// As [`list`], with another word before the last item.
pub(crate) fn join<S: AsRef<str>>(items: impl IntoIterator<Item = S>, last_word: &str) -> String {
    let items = Vec::from_iter(items);
    match &Vec::from_iter(items.iter().map(AsRef::as_ref))[..] {
        [most @ .., last] if !most.is_empty() => format!("{} {last_word} {last}", most.join(", ")),
        few => few.concat(),
    }
}
