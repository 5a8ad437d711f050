//! What the dispatcher tells each robot at the end of a turn.

use std::sync::Arc;

use super::Dispatcher;
use crate::{Obstacle, Orders, PlaceId, Ticket};

impl Dispatcher {
    pub(super) fn write_orders(&mut self) {
        let unknown = self.unknown();
        for robot in 0..self.members.len() {
            if self.members[robot].start.is_none() {
                continue;
            }
            let cut_off = self.cut_off(robot);
            let (member, account) = (&self.members[robot], &self.ledger.accounts()[robot]);
            let stands = |it: &&Ticket| {
                account.claim.is_none() && account.recalled.is_none_or(|first| it.number < first)
            };
            let tickets = account
                .unreleased()
                .take_while(stands)
                .map(|ticket| Ticket {
                    after: (ticket.after.iter().copied())
                        .filter(|&it| !self.ledger.is_used(it))
                        .collect(),
                    ..*ticket
                });
            let obstacle = || {
                let before = || self.schedule.timetable.next(&self.site, robot)?.1;
                // A robot that has been located waits for the one that still holds that place.
                let holder = account
                    .claim
                    .and_then(|_| self.members.iter().position(|it| it.danger == Some(robot)));
                (unknown.map(Obstacle::Unknown))
                    .or(holder.map(Obstacle::Standing))
                    .or(member.is_late.then_some(Obstacle::Late))
                    .or(member.setback.map(|it| it.obstacle))
                    .or_else(|| before().map(Obstacle::Turn))
            };
            let orders = Orders {
                ledger: self.id,
                placing: account.placing,
                // Until its claim is settled, the count is of the tickets that it has given up.
                released: if account.claim.is_none() {
                    account.released
                } else {
                    0
                },
                recall: account.recall,
                tickets: tickets.collect(),
                cut_off,
                obstacle: account.unreleased().next().map_or_else(obstacle, |_| None),
                danger: member.danger,
            };
            if member.orders.as_deref() != Some(&orders) {
                self.members[robot].orders = Some(Arc::new(orders));
            }
        }
    }

    /// The destinations, and the goal, to which a robot has no way. A robot that is out of service, or
    /// off the site, blocks its own ways, so it is told what it was told before.
    fn cut_off(&mut self, robot: usize) -> Vec<PlaceId> {
        let (member, account) = (&self.members[robot], &self.ledger.accounts()[robot]);
        let reach = self.hindrances.reach.get_mut(&member.fleets);
        let Some((from, reach)) = account
            .anchor(&self.site)
            .zip(reach)
            .filter(|_| !member.is_out)
        else {
            return member
                .orders
                .iter()
                .flat_map(|it| &it.cut_off)
                .copied()
                .collect();
        };
        let wanted = member
            .destinations
            .iter()
            .copied()
            .chain(member.goal.map(|it| it.0));
        let mut places = Vec::from_iter(
            wanted
                .filter(|&to| !reach.leads(from, to))
                .chain(member.refused),
        );
        places.sort_unstable();
        places.dedup();
        places
    }
}
