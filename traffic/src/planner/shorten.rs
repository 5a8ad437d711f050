//! Takes out of a plan the rounds that a robot drives for nothing.

use super::{Finish, Ground, Traveller};
use crate::Move;

/// The most passes over a plan. Each can uncover rounds that made way for those that it has removed.
const PASSES: usize = 16;

/// Who has last used a zone, and the number of the last move there by any other robot, from 1.
#[derive(Clone, Copy, Default)]
struct Use {
    robot: usize,
    last: usize,
    last_by_other: usize,
}

/// Removes each round from a place back to it, during which no other robot has needed that place.
pub(super) fn shorten(ground: Ground, robots: &[Traveller], mut moves: Vec<Move>) -> Vec<Move> {
    let site = ground.site;
    for _ in 0..PASSES {
        let mut uses = vec![Use::default(); site.zone_count()];
        // For each place, the last move that left it; and for each robot, the moves that it keeps.
        let mut departures = vec![usize::MAX; site.places().len()];
        let mut kept = vec![Vec::new(); robots.len()];
        let mut is_needless = vec![false; moves.len()];
        let mut goals = Vec::from_iter(robots.iter().map(|it| it.goal));
        for (index, &Move { robot, lane }) in moves.iter().enumerate() {
            for zone in site.zones_along(lane) {
                let it = &mut uses[zone.index()];
                if it.robot != robot {
                    it.last_by_other = it.last;
                }
                (it.robot, it.last) = (robot, index + 1);
            }
            departures[site.from(lane).index()] = index;
            kept[robot].push(index);
            let (to, own) = (site.to(lane), &mut kept[robot]);
            let left = departures[to.index()];
            let was_needed = || {
                site.zones_at(to)
                    .iter()
                    .any(|it| uses[it.index()].last_by_other > left)
            };
            if ground.finish == Finish::Visit
                && goals[robot].take_if(|it| it.from(to) == 0).is_some()
            {
                own.clear();
            } else if let Ok(first) = own.binary_search(&left)
                && !was_needed()
            {
                own.drain(first..).for_each(|it| is_needless[it] = true);
            }
        }
        let (before, mut is_needless) = (moves.len(), is_needless.into_iter());
        moves.retain(|_| is_needless.next() == Some(false));
        if moves.len() == before {
            break;
        }
    }
    moves
}
