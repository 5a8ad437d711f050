//! Assume-guarantee verification of one safety property, by the rule SYM-N.
//!
//! For a property `P` and the robots `M_i` of a *window*, the weakest assumption `A_i` allows every
//! behaviour of the others under which `M_i` cannot take part in a violation. The premises
//! `<A_i> M_i <P>` then hold by construction, and what is left to check is the last: that no
//! violation lies in every complement `coA_i`. The assumptions share one alphabet, which holds the
//! property's events and all that two of the window's robots share; that makes the rule complete
//! for the window.
//!
//! Robots outside the window are taken to allow everything, so a proof holds for the whole team. A
//! counterexample is real if it needs none of them; otherwise those that it needs are drawn in.

use std::cmp::Reverse;
use std::collections::BTreeSet;
use std::rc::Rc;

use regroup_automata::graph::{Component, Graph};
use regroup_automata::{Budget, LimitReached};
use rustc_hash::FxHashMap;

use super::Layout;
use super::lts::{ERROR, Label, Lts, State, Use};
use super::product::Product;
use super::trace::Paths;

/// Past this many robots or states, reducing the whole team step by step is the cheaper proof.
const MOST_ROBOTS: usize = 6;
const MOST_STATES: usize = 4096;
/// The most results that are remembered.
const MOST_REMEMBERED: usize = 100_000;

/// What the rule says of a property.
pub enum Answer {
    Holds,
    Fails(Paths),
    /// The window grew too large.
    Open,
}

/// The assumptions and last premises of earlier runs, by what they were made from.
#[derive(Default)]
pub struct Memory {
    views: FxHashMap<Projection, Option<Rc<Lts>>>,
    complements: FxHashMap<[Rc<Lts>; 2], Option<Rc<Lts>>>,
    premises: FxHashMap<Vec<Rc<Lts>>, Premise>,
    /// For each property, the window that last proved it.
    windows: FxHashMap<usize, BTreeSet<usize>>,
}

/// A system, and the labels of it that are visible.
type Projection = (Rc<Lts>, Vec<Label>, Role);

#[derive(Clone)]
enum Premise {
    Holds,
    Fails(Vec<Label>),
    TooLarge,
}

/// Whether a system's errors count.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Role {
    Property,
    Module,
}

/// One application of the rule.
pub struct Rule<'a> {
    pub layout: &'a Layout,
    /// The part whose errors must not be reachable, and its system.
    pub property: (usize, &'a Rc<Lts>),
    /// The system of each robot.
    pub robots: &'a [&'a Rc<Lts>],
    pub budget: &'a Budget,
}

impl Rule<'_> {
    /// Decides the property, if a few robots are enough to.
    pub fn apply(&self, memory: &mut Memory) -> Result<Answer, LimitReached> {
        if memory.views.len() + memory.premises.len() > MOST_REMEMBERED {
            *memory = Memory::default();
        }
        let mut window = self.window(memory);
        // Of the many robots that a spec watches, one may keep it for all, as a lift or a lock does.
        if window.len() > MOST_ROBOTS {
            window.clear();
        }
        while window.len() <= MOST_ROBOTS {
            let alphabet = self.alphabet(&window);
            let word = match self.last_premise(&window, &alphabet, memory)? {
                Premise::Holds => {
                    memory.windows.insert(self.property.0, window);
                    return Ok(Answer::Holds);
                }
                Premise::Fails(word) => word,
                Premise::TooLarge => break,
            };
            let paths = self.concrete(&window, &alphabet, &word);
            let labels = paths.0.iter().flat_map(|(_, path)| path);
            let needed: BTreeSet<_> = labels
                .flat_map(|&(label, _)| self.outsiders(&window, label))
                .collect();
            if needed.is_empty() {
                return Ok(Answer::Fails(paths));
            }
            // A robot that cannot play its part is enough to refute the counterexample.
            let refuting = needed.iter().filter(|&&robot| self.refutes(robot, &paths));
            let oversight = |&&robot: &&usize| {
                let labels = self.robots[robot].alphabet().iter();
                Reverse(labels.filter(|&&l| self.property.1.knows(l)).count())
            };
            match refuting.min_by_key(oversight) {
                Some(&robot) => window.extend([robot]),
                None => window.extend(needed),
            }
        }
        memory.windows.remove(&self.property.0);
        Ok(Answer::Open)
    }

    /// The complement of the weakest assumption of each robot in the window that last proved the
    /// property, or else of each robot that has one of its events.
    pub fn complements(&self, memory: &mut Memory) -> Result<Vec<(usize, Rc<Lts>)>, LimitReached> {
        let window = self.window(memory);
        let alphabet = self.alphabet(&window);
        let mut all = Vec::new();
        for &robot in &window {
            let complement = self.complement(robot, &alphabet, memory)?;
            all.extend(complement.map(|complement| (robot, complement)));
        }
        Ok(all)
    }

    fn window(&self, memory: &Memory) -> BTreeSet<usize> {
        let (part, lts) = self.property;
        match memory.windows.get(&part) {
            Some(window) => window.clone(),
            None if self.layout.is_robot(part) => BTreeSet::new(),
            None => {
                let labels = lts.alphabet().iter();
                labels.flat_map(|&l| self.layout.refusers(l)).collect()
            }
        }
    }

    /// The robots outside the window that can refuse `label`.
    fn outsiders(&self, window: &BTreeSet<usize>, label: Label) -> impl Iterator<Item = usize> {
        let robots = self.layout.refusers(label);
        robots.filter(|robot| *robot != self.property.0 && !window.contains(robot))
    }

    /// The labels that two of the window's robots, or one and the property, share.
    fn alphabet(&self, window: &BTreeSet<usize>) -> Vec<Label> {
        let systems = window.iter().map(|&robot| self.robots[robot]);
        let labels = systems.chain([self.property.1]).flat_map(|s| s.alphabet());
        let mut labels = Vec::from_iter(labels.copied());
        labels.sort_unstable();
        let shared = labels.chunk_by(|a, b| a == b).filter(|run| run.len() > 1);
        shared.map(|run| run[0]).collect()
    }

    fn view(
        &self,
        lts: &Rc<Lts>,
        alphabet: &[Label],
        role: Role,
        memory: &mut Memory,
    ) -> Option<Rc<Lts>> {
        let visible = alphabet.iter().copied().filter(|&label| lts.knows(label));
        let view = memory.views.entry((lts.clone(), visible.collect(), role));
        view.or_insert_with_key(|(lts, visible, role)| determinise(lts, visible, *role))
            .clone()
    }

    /// `coA`: the ways in which `robot` can take part in a violation.
    fn complement(
        &self,
        robot: usize,
        alphabet: &[Label],
        memory: &mut Memory,
    ) -> Result<Option<Rc<Lts>>, LimitReached> {
        let module = self.view(self.robots[robot], alphabet, Role::Module, memory);
        let property = self.view(self.property.1, alphabet, Role::Property, memory);
        let Some(key) = module.zip(property).map(<[_; 2]>::from) else {
            return Ok(None);
        };
        if let Some(known) = memory.complements.get(&key) {
            return Ok(known.clone());
        }
        let product = Product::within(&[&key[0], &key[1]], MOST_STATES, self.budget)?;
        let complement = product.map(|product| towards_errors(&product.lts));
        memory.complements.insert(key, complement.clone());
        Ok(complement)
    }

    fn last_premise(
        &self,
        window: &BTreeSet<usize>,
        alphabet: &[Label],
        memory: &mut Memory,
    ) -> Result<Premise, LimitReached> {
        let mut complements = Vec::new();
        for &robot in window {
            complements.push(self.complement(robot, alphabet, memory)?);
        }
        if window.is_empty() {
            complements.push(self.view(self.property.1, alphabet, Role::Property, memory));
        }
        let Some(complements) = complements.into_iter().collect::<Option<Vec<_>>>() else {
            return Ok(Premise::TooLarge);
        };
        if let Some(known) = memory.premises.get(&complements) {
            return Ok(known.clone());
        }
        self.budget.watch(memory.premises.len())?;
        let parts: Vec<_> = complements.iter().map(|lts| &**lts).collect();
        let premise = match Product::within(&parts, MOST_STATES, self.budget)? {
            None => Premise::TooLarge,
            Some(product) => match product.lts.path_to(|state| state == ERROR) {
                None => Premise::Holds,
                Some(path) => Premise::Fails(path.into_iter().map(|edge| edge.0).collect()),
            },
        };
        memory.premises.insert(complements, premise.clone());
        Ok(premise)
    }

    /// What the property and each robot of the window do along `word`, with no outsider's help
    /// where that is possible.
    fn concrete(&self, window: &BTreeSet<usize>, alphabet: &[Label], word: &[Label]) -> Paths {
        let robots = window.iter().map(|&robot| (robot, self.robots[robot]));
        let paths = [self.property]
            .into_iter()
            .chain(robots)
            .map(|(part, lts)| {
                let own = Vec::from_iter(word.iter().copied().filter(|&label| lts.knows(label)));
                let goal = |state| state == ERROR || part != self.property.0;
                let attempt = |helped: Use| {
                    let usage = |label| match alphabet.binary_search(&label) {
                        Ok(_) => Use::Letter,
                        Err(_) if self.outsiders(window, label).next().is_some() => helped,
                        Err(_) => Use::Freely,
                    };
                    lts.follow(&own, usage, |_| true, goal)
                };
                let path = attempt(Use::Never).or_else(|| attempt(Use::Freely));
                (part, path.expect("a word of a view has a counterpart"))
            });
        Paths(paths.collect())
    }

    /// Whether `robot` cannot do what one of `paths` needs of it, even with any help.
    fn refutes(&self, robot: usize, paths: &Paths) -> bool {
        let lts = self.robots[robot];
        paths.0.iter().any(|(part, path)| {
            let word = path.iter().map(|edge| edge.0).filter(|&l| lts.knows(l));
            let word = Vec::from_iter(word);
            let usage = |label| match self.layout.holders(label).binary_search(part) {
                Ok(_) => Use::Letter,
                Err(_) => Use::Freely,
            };
            lts.follow(&word, usage, |_| true, |_| true).is_none()
        })
    }
}

/// The projection of `lts` on `visible` by the subset construction, unless it is too large.
fn determinise(lts: &Lts, visible: &[Label], role: Role) -> Option<Rc<Lts>> {
    let is_visible = |label: &Label| visible.binary_search(label).is_ok();
    // A module's error only ends its run, so it leaves nothing in the subset.
    let close = |states: Vec<State>| {
        let mut subset = lts.along(|label| !is_visible(label)).closure(states);
        let fails = subset.pop_if(|state| *state == ERROR).is_some();
        (!fails || role == Role::Module).then_some(subset)
    };
    let Some(initial) = close(vec![0]) else {
        return Some(Lts::failing(visible.to_vec(), true));
    };
    let (mut count, mut work, mut fits) = (0, 0, true);
    let (view, _) = Lts::explore(visible.to_vec(), initial, |subset, edges| {
        (count, work) = (count + 1, work + subset.len());
        fits = count <= MOST_STATES && work <= MOST_STATES * 64;
        if fits {
            let image = lts.along(is_visible).image(subset).into_iter();
            edges.extend(image.map(|(label, targets)| (label, close(targets))));
        }
        true
    });
    fits.then(|| view.share())
}

/// The part of `lts` from which an error can be reached.
fn towards_errors(lts: &Lts) -> Rc<Lts> {
    let fails = |state| lts.edges(state).iter().any(|edge| edge.1 == ERROR);
    let useful = lts.can_reach(fails);
    let (part, _) = Lts::explore(lts.alphabet().to_vec(), 0, |&state, edges| {
        let kept = lts
            .edges(state)
            .iter()
            .filter(|e| e.1 == ERROR || useful[e.1 as usize]);
        edges.extend(kept.map(|&(label, to)| (label, (to != ERROR).then_some(to))));
        true
    });
    part.share()
}
