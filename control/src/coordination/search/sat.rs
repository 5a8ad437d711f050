//! The SAT solver, behind the few operations that the search needs.

use std::cell::Cell;

use batsat::{Callbacks, SolverInterface, SolverOpts, lbool};
use regroup_automata::{Budget, LimitReached};

pub use batsat::Lit;

/// Lets the budget's watcher stop the solver.
struct Watch {
    budget: Budget,
    calls: Cell<usize>,
    stopped: Cell<bool>,
}

impl Callbacks for Watch {
    fn stop(&self) -> bool {
        /// The solver asks before every decision, which is too often to read a clock.
        const STRIDE: usize = 4096;
        let calls = self.calls.replace(self.calls.get() + 1);
        if calls % STRIDE == STRIDE - 1 && self.budget.watch(0).is_err() {
            self.stopped.set(true);
        }
        self.stopped.get()
    }
}

/// An incremental solver. Given the same calls, it gives the same answers.
pub struct Sat(batsat::Solver<Watch>);

impl Sat {
    pub fn new(budget: &Budget) -> Self {
        let watch = Watch {
            budget: budget.clone(),
            calls: Cell::new(0),
            stopped: Cell::new(false),
        };
        Self(batsat::Solver::new(SolverOpts::default(), watch))
    }

    /// A new variable, which takes the `preferred` value unless the clauses force the other.
    pub fn var(&mut self, preferred: bool) -> Lit {
        Lit::new(self.0.new_var(lbool::new(preferred), true), true)
    }

    /// A new variable that is never guessed. It may be positive only in clauses that say what
    /// implies it, so that false is right wherever it is not forced.
    pub fn consequence(&mut self) -> Lit {
        Lit::new(self.0.new_var(lbool::FALSE, false), true)
    }

    pub fn add(&mut self, clause: impl IntoIterator<Item = Lit>) {
        self.0.add_clause_reuse(&mut Vec::from_iter(clause));
    }

    /// Whether the clauses have a model in which all `assumptions` hold.
    pub fn solve(&mut self, assumptions: &[Lit]) -> Result<bool, LimitReached> {
        match self.0.solve_limited(assumptions) {
            answer if answer == lbool::UNDEF => Err(LimitReached::Stopped),
            answer => Ok(answer == lbool::TRUE),
        }
    }

    /// The value of `lit` in the last model.
    pub fn value(&self, lit: Lit) -> bool {
        self.0.value_lit(lit) == lbool::TRUE
    }

    /// Some of the last assumptions that cannot all hold; none if there is no model at all.
    pub fn core(&self) -> Vec<Lit> {
        self.0.unsat_core().iter().map(|&lit| !lit).collect()
    }

    /// Whether `lit` is already known to hold in every model.
    pub fn is_certain(&self, lit: Lit) -> bool {
        self.0.value_lvl_0(lit) == lbool::TRUE
    }
}
