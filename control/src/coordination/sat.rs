//! The SAT solver, behind the few operations that the search and the engine need.

use std::cell::Cell;

use batsat::{Callbacks, Solver, SolverInterface, SolverOpts, lbool};
use regroup_automata::{Budget, LimitReached};

pub use batsat::Lit;

/// Stops a solver when the budget's watcher says so, or after some number of decisions.
struct Watch {
    budget: Budget,
    decisions_left: Cell<usize>,
}

impl Callbacks for Watch {
    fn stop(&self) -> bool {
        /// The solver asks before every decision, which is too often to read a clock.
        const STRIDE: usize = 4096;
        let left = self.decisions_left.get().saturating_sub(1);
        let stopped = left.is_multiple_of(STRIDE) && self.budget.watch(0).is_err();
        self.decisions_left.set(if stopped { 0 } else { left });
        self.decisions_left.get() == 0
    }
}

fn solver(options: SolverOpts, budget: &Budget) -> Solver<Watch> {
    let watch = Watch {
        budget: budget.clone(),
        decisions_left: Cell::new(usize::MAX),
    };
    Solver::new(options, watch)
}

/// An incremental solver. Given the same calls, it gives the same answers.
pub struct Sat {
    deterministic: Solver<Watch>,
    /// A second solver that makes pseudo-random choices. It is told of the variables and
    /// clauses only when it is used, which in a small team is never.
    randomized: Solver<Watch>,
    untold_vars: Vec<(lbool, bool)>,
    /// Clauses, each ended by [`Lit::UNDEF`].
    untold_clauses: Vec<Lit>,
    /// Whether the last model is that of `randomized`.
    is_random: bool,
    scratch: Vec<Lit>,
}

impl Sat {
    pub fn new(budget: &Budget) -> Self {
        let random = SolverOpts {
            rnd_pol: true,
            ..SolverOpts::default()
        };
        Self {
            deterministic: solver(SolverOpts::default(), budget),
            randomized: solver(random, budget),
            untold_vars: Vec::new(),
            untold_clauses: Vec::new(),
            is_random: false,
            scratch: Vec::new(),
        }
    }

    /// A new variable, which takes the `preferred` value unless the clauses force the other.
    pub fn var(&mut self, preferred: bool) -> Lit {
        self.declare(lbool::new(preferred), true)
    }

    /// A new variable that prefers to be true, but is random in [`solve_randomly`](Self::solve_randomly).
    pub fn choice(&mut self) -> Lit {
        self.untold_vars.push((lbool::UNDEF, true));
        Lit::new(self.deterministic.new_var(lbool::TRUE, true), true)
    }

    /// A new variable that is never guessed. It may be positive only in clauses that say what
    /// implies it, so that false is right wherever it is not forced.
    pub fn consequence(&mut self) -> Lit {
        self.declare(lbool::FALSE, false)
    }

    /// This many new variables, of which exactly one is true.
    pub fn one_of(&mut self, count: usize) -> Vec<Lit> {
        let lits = Vec::from_iter((0..count).map(|_| self.var(false)));
        self.add(lits.iter().copied());
        let mut earlier = lits[0];
        for &lit in &lits[1..] {
            let either = self.consequence();
            self.add([!earlier, !lit]);
            self.add([!earlier, either]);
            self.add([!lit, either]);
            earlier = either;
        }
        lits
    }

    fn declare(&mut self, preferred: lbool, guessed: bool) -> Lit {
        self.untold_vars.push((preferred, guessed));
        Lit::new(self.deterministic.new_var(preferred, guessed), true)
    }

    pub fn add(&mut self, clause: impl IntoIterator<Item = Lit>) {
        self.scratch.clear();
        self.scratch.extend(clause);
        let ended = self.scratch.iter().chain([&Lit::UNDEF]);
        self.untold_clauses.extend(ended);
        self.deterministic.add_clause_reuse(&mut self.scratch);
    }

    /// Whether the clauses have a model in which all `assumptions` hold.
    pub fn solve(&mut self, assumptions: &[Lit]) -> Result<bool, LimitReached> {
        self.is_random = false;
        match self.deterministic.solve_limited(assumptions) {
            answer if answer == lbool::UNDEF => Err(LimitReached::Stopped),
            answer => Ok(answer == lbool::TRUE),
        }
    }

    /// As [`solve`](Self::solve), if so many `decisions` show it; and how many were taken.
    pub fn solve_within(&mut self, assumptions: &[Lit], decisions: usize) -> (Option<bool>, usize) {
        self.deterministic.cb().decisions_left.set(decisions);
        let answer = self.solve(assumptions).ok();
        (
            answer,
            decisions - self.deterministic.cb().decisions_left.get(),
        )
    }

    /// Looks briefly for a model unlike the earlier ones, and says whether it found one.
    pub fn solve_randomly(&mut self, assumptions: &[Lit]) -> bool {
        /// How many decisions it may take for each variable.
        const PATIENCE: usize = 4;
        for (preferred, guessed) in self.untold_vars.drain(..) {
            self.randomized.new_var(preferred, guessed);
        }
        for ended in self
            .untold_clauses
            .split_inclusive(|&lit| lit == Lit::UNDEF)
        {
            self.scratch.clear();
            self.scratch.extend(&ended[..ended.len() - 1]);
            self.randomized.add_clause_reuse(&mut self.scratch);
        }
        self.untold_clauses.clear();
        let decisions = self.randomized.num_vars() as usize * PATIENCE;
        self.randomized.cb().decisions_left.set(decisions);
        self.is_random = self.randomized.solve_limited(assumptions) == lbool::TRUE;
        self.is_random
    }

    /// The value of `lit` in the last model.
    pub fn value(&self, lit: Lit) -> bool {
        match self.is_random {
            true => self.randomized.value_lit(lit) == lbool::TRUE,
            false => self.deterministic.value_lit(lit) == lbool::TRUE,
        }
    }

    /// Some of the last assumptions that cannot all hold; none if there is no model at all.
    pub fn core(&self) -> Vec<Lit> {
        self.deterministic
            .unsat_core()
            .iter()
            .map(|&lit| !lit)
            .collect()
    }

    /// Whether `lit` is already known to hold in every model.
    pub fn is_certain(&self, lit: Lit) -> bool {
        self.deterministic.value_lvl_0(lit) == lbool::TRUE
    }
}
