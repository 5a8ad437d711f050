//! What a dispatcher keeps across a restart. The moves that have no ticket are planned anew.

use std::collections::BTreeSet;

use serde::{Deserialize, Serialize};

use super::Vehicle;
use super::ledger::{Account, Claim};
use crate::Closure;

/// What a [`Dispatcher`](super::Dispatcher) keeps across a restart.
#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct DispatcherMemory {
    pub(super) id: u64,
    pub(super) accounts: Vec<Account>,
    pub(super) out_of_service: Vec<bool>,
    pub(super) closed: BTreeSet<Closure>,
    pub(super) unconfirmed: BTreeSet<usize>,
}

impl DispatcherMemory {
    /// That of a mission which begins. No other ledger that a robot has seen may have this `id`.
    pub fn new(id: u64, vehicles: &[Option<Vehicle>]) -> Self {
        let start = |it: &Option<Vehicle>| Account::new(it.as_ref().map(|it| it.start));
        Self {
            id,
            accounts: vehicles.iter().map(start).collect(),
            out_of_service: vec![false; vehicles.len()],
            closed: BTreeSet::new(),
            unconfirmed: BTreeSet::new(),
        }
    }

    /// The same, with what `earlier` has closed.
    #[must_use]
    pub fn closed_as(mut self, earlier: &Self) -> Self {
        self.closed.clone_from(&earlier.closed);
        self
    }

    /// Whether a robot holds any zone, or is about to.
    pub fn is_on_site(&self, robot: usize) -> bool {
        let account = &self.accounts[robot];
        account.place.is_some() || matches!(account.claim, Some(Claim::At(_)))
    }

    /// The same for other `vehicles`, among which each robot has a `new` number. One that has none must
    /// not be [on the site](Self::is_on_site).
    #[must_use]
    pub fn carried_over(
        &self,
        vehicles: &[Option<Vehicle>],
        new: impl Fn(usize) -> Option<usize>,
    ) -> Self {
        let mut carried = Self::new(self.id, vehicles).closed_as(self);
        carried.unconfirmed = self.unconfirmed.iter().filter_map(|&it| new(it)).collect();
        for (old, account) in self.accounts.iter().enumerate() {
            let was_vehicle = account.placing > 0 || self.is_on_site(old);
            if let Some(robot) = new(old).filter(|_| was_vehicle) {
                carried.accounts[robot].clone_from(account);
                carried.accounts[robot].renumber(&new);
                carried.out_of_service[robot] = self.out_of_service[old];
            }
        }
        carried
    }
}
