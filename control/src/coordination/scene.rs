//! A situation in the terms of the engine: robots and specs as numbered parts, events as labels.

use std::collections::{BTreeMap, BTreeSet};
use std::iter::zip;

use regroup_automata::{Automaton, Budget, EventId, EventSet, LimitReached, StateId};

use super::actor::{Actor, Conceded, Harm};
use super::closed_loop::ClosedLoop;
use super::engine::{ERROR, Label, Layout, Lts, Part, State, Trace};
use super::witness::{Origin, Witness};
use crate::{Factor, FaultKind, History, RobotId, Situation, SpecId, Step, Team};

/// For each robot and spec of a situation, its factor and its column there.
pub struct Columns<'a> {
    pub situation: &'a Situation,
    robots: BTreeMap<RobotId, (usize, usize)>,
    specs: BTreeMap<SpecId, (usize, usize)>,
    /// The commands that are stuck for some robot, and so for all.
    pub stuck: EventSet,
}

impl<'a> Columns<'a> {
    pub fn new(situation: &'a Situation) -> Self {
        let (mut robots, mut specs) = (BTreeMap::new(), BTreeMap::new());
        for (index, factor) in situation.factors.iter().enumerate() {
            let places = |first| (first..).map(move |column| (index, column));
            robots.extend(factor.robots.iter().copied().zip(places(0)));
            let after_robots = places(factor.robots.len());
            specs.extend(factor.specs.iter().copied().zip(after_robots));
        }
        let standings = situation.robots.values();
        Self {
            situation,
            robots,
            specs,
            stuck: standings.flat_map(|s| s.faults.stuck.iter()).collect(),
        }
    }

    /// Whether the situation has this fault.
    fn has_failed(&self, kind: FaultKind, robot: RobotId, event: EventId) -> bool {
        let standing = self.situation.robots.get(&robot);
        standing.is_some_and(|standing| standing.faults.of(kind).contains(event))
    }

    /// The readings that `id` may not get.
    pub fn silent(&self, team: &Team, id: RobotId) -> EventSet {
        let is_silent = |&event: &EventId| {
            let fails = |robot| self.has_failed(FaultKind::Silent, robot, event);
            let source = team.robot(id).is_passive().then(|| team.reporter(event));
            fails(id) || source.flatten().is_some_and(fails)
        };
        team.robot(id).events().iter().filter(is_silent).collect()
    }

    /// The commands that can happen and that `id` cannot stop because it is passive.
    pub fn imposed(&self, team: &Team, id: RobotId) -> EventSet {
        let robot = team.robot(id);
        let is_imposed = |&event: &EventId| {
            robot.is_passive()
                && !self.stuck.contains(event)
                && team.is_imposed(event, |id| self.has_failed(FaultKind::Runaway, id, event))
        };
        robot.commands().iter().filter(is_imposed).collect()
    }

    /// Whether the situation says where `spec` is, as it does unless that is broken.
    pub fn has(&self, spec: SpecId) -> bool {
        self.specs.contains_key(&spec) && !self.situation.broken.contains(&spec)
    }
}

/// Where a part may be now.
///
/// If that is not known exactly, the part begins in a state of its own and leaves it on a label
/// that stands for one row of its factor. The factor's parts share these labels, and so agree.
pub struct Start {
    pub factor: usize,
    /// The state in each row of the factor.
    pub states: Vec<StateId>,
    /// The label of the first row, unless the state is the same in all.
    pub first_label: Option<Label>,
}

/// A spec, from where it is now.
pub struct Rule<'a> {
    pub id: SpecId,
    pub automaton: &'a Automaton,
    pub start: Start,
    part: Part,
}

impl Rule<'_> {
    fn is_own(&self, actor: &Actor) -> bool {
        self.automaton.alphabet().is_subset(actor.robot.events())
    }

    /// Its moves, and an edge to [`ERROR`] for each event that it does not allow.
    pub fn completion(&self) -> &Lts {
        self.part.completion.as_ref().unwrap_or(&self.part.moves)
    }
}

/// Some robots and specs of a situation. Parts are numbered through the robots, then the specs.
pub struct Scene<'a> {
    pub team: &'a Team,
    pub actors: Vec<Actor<'a>>,
    pub rules: Vec<Rule<'a>>,
    pub layout: Layout,
    /// The event of each label.
    events: Vec<EventId>,
    /// Each factor whose rows have labels, by the first of them.
    factors: BTreeMap<Label, &'a Factor>,
}

impl<'a> Scene<'a> {
    /// The scene of `robots` and `specs`, both sorted.
    pub fn new(
        team: &'a Team,
        columns: &Columns<'a>,
        robots: &[RobotId],
        specs: &[SpecId],
    ) -> Self {
        let situation = columns.situation;
        let own = robots.iter().map(|&id| team.robot(id).events());
        let watched = specs.iter().map(|&id| team.spec(id).automaton().alphabet());
        let events: EventSet = own.chain(watched).flat_map(EventSet::iter).collect();
        let mut labels = Labels {
            next: events.len() as Label,
            events,
            factors: &situation.factors,
            firsts: BTreeMap::new(),
        };

        let actors = Vec::from_iter(robots.iter().map(|&id| {
            let start = labels.start(columns.robots[&id]);
            let alphabet = labels.alphabet(team.robot(id).events(), &start);
            Actor::new(team, columns, id, start, alphabet)
        }));
        let rules = Vec::from_iter(specs.iter().map(|&id| {
            let automaton = team.spec(id).automaton();
            let start = labels.start(columns.specs[&id]);
            let alphabet = labels.alphabet(automaton.alphabet(), &start);
            Rule {
                id,
                automaton,
                part: spec_part(automaton, &start, alphabet),
                start,
            }
        }));
        let alphabets = actors.iter().map(|actor| &actor.alphabet[..]);
        let alphabets = alphabets.chain(rules.iter().map(|rule| rule.part.moves.alphabet()));
        let firsts = labels.firsts.iter();
        Self {
            team,
            factors: BTreeMap::from_iter(firsts.map(|(&at, &l)| (l, &situation.factors[at]))),
            layout: Layout::new(actors.len(), labels.events.len() as Label, alphabets),
            events: labels.events.iter().collect(),
            actors,
            rules,
        }
    }

    /// The same scene, in which the `conceded` harm is no error. The layout stays as it is.
    pub fn conceding(mut self, conceded: &Conceded) -> Self {
        for actor in &mut self.actors {
            actor.conceded = conceded.get(&actor.id).copied();
        }
        self
    }

    /// The event that `label` stands for, unless it stands for a start.
    pub fn event(&self, label: Label) -> Option<EventId> {
        self.events.get(label as usize).copied()
    }

    /// The spec that is part number `part`.
    pub fn rule(&self, part: usize) -> &Rule<'a> {
        &self.rules[part - self.actors.len()]
    }

    /// The labels of a robot or spec.
    pub fn alphabet(&self, part: usize) -> &[Label] {
        match self.actors.get(part) {
            Some(actor) => &actor.alphabet,
            None => self.rule(part).part.moves.alphabet(),
        }
    }

    /// The specs whose events are all the robot's own, so that it can follow them by itself.
    pub fn own_rules(&self, actor: &Actor) -> Vec<&Rule<'a>> {
        self.rules_of(actor).filter(|r| r.is_own(actor)).collect()
    }

    /// The specs that have some of the robot's events, and others too.
    pub fn shared_rules(&self, actor: &Actor) -> Vec<&Rule<'a>> {
        self.rules_of(actor).filter(|r| !r.is_own(actor)).collect()
    }

    fn rules_of(&self, actor: &Actor) -> impl Iterator<Item = &Rule<'a>> + use<'_, 'a> {
        let holders = actor.alphabet.iter().flat_map(|&l| self.layout.holders(l));
        let specs = BTreeSet::from_iter(holders.filter(|&&part| !self.layout.is_robot(part)));
        specs.into_iter().map(|&part| self.rule(part))
    }

    /// The events of `trace`, with the readings missed in the closed loop of each `robot`.
    pub fn witness<'l>(&self, trace: &Trace, robot: impl Fn(usize) -> &'l ClosedLoop) -> Witness {
        let origins = trace.steps.iter().filter_map(|moves| {
            let (first, factor) = self.factors.range(..=moves[0].label).next_back()?;
            let (plants, specs) =
                factor.rows[(moves[0].label - first) as usize].split_at(factor.robots.len());
            let specs = specs.iter().copied().map(Some);
            Some(Origin {
                robots: zip(factor.robots.clone(), plants.to_vec()).collect(),
                specs: zip(factor.specs.clone(), specs).collect(),
            })
        });
        let steps = trace.steps.iter().filter_map(|moves| {
            let event = self.event(moves[0].label)?;
            let robots = moves.iter().filter(|m| self.layout.is_robot(m.part));
            let missing = robots.filter(|m| robot(m.part).arcs_of(m).all(|arc| arc.missed));
            let missing = Vec::from_iter(missing.map(|m| self.actors[m.part].id));
            Some(match missing.is_empty() {
                true => Step::Event(event),
                false => Step::Missed(missing, event),
            })
        });
        Witness {
            origins: origins.collect(),
            future: History(steps.collect()),
        }
    }

    /// The parts of the whole scene, given those of its robots.
    pub fn parts(&self, robots: impl Iterator<Item = Part>) -> Vec<Part> {
        let specs = self.rules.iter().map(|rule| rule.part.clone());
        robots.chain(specs).collect()
    }

    /// Each robot under the supervisor that `choose` gives it.
    pub fn supervised<'s>(
        &'s self,
        choose: impl Fn(usize) -> &'s Automaton,
        budget: &Budget,
    ) -> Result<System, LimitReached> {
        let actors = self.actors.iter().enumerate();
        let loops = actors.map(|(at, actor)| ClosedLoop::under(actor, choose(at), budget));
        let loops: Vec<_> = loops.collect::<Result<_, _>>()?;
        Ok(System {
            parts: self.parts(loops.iter().map(ClosedLoop::fixed_part)),
            loops,
        })
    }
}

/// How a runaway harms a passive subsystem.
pub struct Harming {
    pub robot: RobotId,
    pub harm: Harm,
    /// The events up to and including the runaway.
    pub way: Witness,
    /// The readings that then lead to a bad state, if it takes any.
    pub readings: History,
}

impl Harming {
    /// All its events.
    pub fn witness(mut self) -> Witness {
        self.way.future.0.extend(self.readings.0);
        self.way
    }
}

/// A scene with a supervisor for every robot.
pub struct System {
    pub loops: Vec<ClosedLoop>,
    pub parts: Vec<Part>,
}

impl System {
    /// The events of `trace`, with the readings that robots missed.
    pub fn witness(&self, scene: &Scene, trace: &Trace) -> Witness {
        scene.witness(trace, |part| &self.loops[part])
    }

    /// The harm in which a `trace` to a robot's error ends, unless its supervisor merely lapses.
    pub fn harming(&self, scene: &Scene, trace: &Trace) -> Option<Harming> {
        let part = trace.culprits[0];
        let (actor, closed_loop) = (&scene.actors[part], &self.loops[part]);
        let last = trace.steps.last()?.iter().find(|m| m.part == part)?;
        let mut arcs = closed_loop.arcs_of(last);
        let (harm, command) = arcs.find_map(|arc| arc.harm.zip(arc.event))?;
        let state = actor.robot.after(closed_loop.pair(last.from)?.0, command)?;
        Some(Harming {
            robot: actor.id,
            harm,
            way: self.witness(scene, trace),
            readings: actor.way_to_harm(state).into_iter().collect(),
        })
    }
}

/// Hands out labels: first the events, then the rows of each factor that has several.
struct Labels<'a> {
    events: EventSet,
    factors: &'a [Factor],
    firsts: BTreeMap<usize, Label>,
    next: Label,
}

impl Labels<'_> {
    fn start(&mut self, (factor, column): (usize, usize)) -> Start {
        let rows = &self.factors[factor].rows;
        let states: Vec<_> = rows.iter().map(|row| row[column]).collect();
        let first_label = states.iter().any(|&state| state != states[0]).then(|| {
            *self.firsts.entry(factor).or_insert_with(|| {
                self.next += rows.len() as Label;
                self.next - rows.len() as Label
            })
        });
        Start {
            factor,
            states,
            first_label,
        }
    }

    /// The labels of `events`, in their order, and then those of `start`.
    fn alphabet(&self, events: &EventSet, start: &Start) -> Vec<Label> {
        let labels = events.iter().filter_map(|e| self.events.position(e));
        let rows = start.first_label.iter();
        let rows = rows.flat_map(|&first| first..first + start.states.len() as Label);
        labels.map(|label| label as Label).chain(rows).collect()
    }
}

/// A spec and its completion. The state in which it starts is renumbered to 0.
fn spec_part(spec: &Automaton, start: &Start, alphabet: Vec<Label>) -> Part {
    let first = match start.first_label {
        Some(_) => spec.state_count(),
        None => start.states[0].index(),
    };
    let swap = |index: usize| match index {
        0 => first,
        _ if index == first => 0,
        _ => index,
    };
    let (mut moves, mut completion) = (Lts::new(alphabet.clone()), Lts::new(alphabet.clone()));
    let (mut allowed, mut all) = (Vec::new(), Vec::new());
    for index in (0..spec.state_count().max(first + 1)).map(swap) {
        let number = |state: StateId| swap(state.index()) as State;
        let state = (index < spec.state_count()).then(|| StateId::new(index));
        match state {
            Some(state) => {
                let steps = spec.alphabet().iter().map(|event| spec.step(state, event));
                let steps = steps.map(|to| to.map_or(ERROR, number));
                all.extend(alphabet.iter().copied().zip(steps));
            }
            None => {
                let rows = alphabet[spec.alphabet().len()..].iter().copied();
                all.extend(rows.zip(start.states.iter().copied().map(number)));
            }
        }
        allowed.extend(all.iter().filter(|edge| edge.1 != ERROR));
        let marked = state.is_some_and(|state| spec.is_marked(state));
        moves.push(marked, &mut allowed);
        completion.push(marked, &mut all);
    }
    let moves = moves.share();
    Part {
        options: moves.clone(),
        moves: moves.clone(),
        completion: (completion.size() > moves.size()).then(|| completion.share()),
    }
}
