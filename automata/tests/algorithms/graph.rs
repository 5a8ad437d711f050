//! The searches, against the transitive closure of a matrix.

use regroup_automata::graph::{self, Graph, Reversed, SearchTree};
use regroup_automata::{Automaton, Budget, LimitReached, StateId};

use crate::random::cases;

/// For each pair of states, the length of a shortest path (Floyd and Warshall).
fn distances(automaton: &Automaton) -> Vec<Vec<Option<u32>>> {
    let count = automaton.state_count();
    let mut all = vec![vec![None; count]; count];
    for from in automaton.states() {
        for (_, to) in automaton.transitions(from) {
            all[from.index()][to.index()] = Some(1);
        }
        all[from.index()][from.index()] = Some(0);
    }
    for via in 0..count {
        for (from, to) in (0..count * count).map(|it| (it / count, it % count)) {
            let through = all[from][via].zip(all[via][to]).map(|(a, b)| a + b);
            all[from][to] = all[from][to].into_iter().chain(through).min();
        }
    }
    all
}

#[test]
fn forward_and_backward_searches_find_the_shortest_ways() {
    cases(1000, |dice| {
        let automaton = &dice.automaton(30);
        let (all, count) = (distances(automaton), automaton.state_count());
        let (from, to) = (dice.state(count), dice.state(count));
        let reached = automaton
            .states()
            .filter(|it| all[from.index()][it.index()].is_some());
        assert_eq!(automaton.closure([from]), Vec::from_iter(reached));

        let backward = Reversed::new(automaton, count).distances([to], |_| true);
        assert_eq!(
            backward,
            Vec::from_iter(all.iter().map(|row| row[to.index()]))
        );

        let budget = Budget::default();
        let trail = Graph::shortest_path(automaton, [from], |&it| it == to, &budget).unwrap();
        let length = trail.as_ref().map(|it| it.steps.len() as u32);
        assert_eq!(length, all[from.index()][to.index()]);
        if let Some(trail) = trail {
            let end = trail
                .labels()
                .try_fold(from, |at, event| automaton.step(at, event));
            assert_eq!(end, Some(to));
        }
    });
}

#[test]
fn components_are_the_classes_of_mutual_reach_and_come_after_their_successors() {
    cases(1000, |dice| {
        let automaton = &dice.automaton(9);
        let all = distances(automaton);
        let (mut rank, mut count) = (vec![None; automaton.state_count()], 0);
        graph::components(automaton, automaton.state_count(), |members| {
            count += 1;
            members
                .iter()
                .for_each(|it: &StateId| assert_eq!(rank[it.index()].replace(count), None));
        });
        for (a, b) in (0..all.len().pow(2)).map(|it| (it / all.len(), it % all.len())) {
            assert_eq!(rank[a] == rank[b], all[a][b].and(all[b][a]).is_some());
            assert!(all[a][b].is_none() || rank[a] >= rank[b]);
        }
    });
}

#[test]
fn an_endless_search_reaches_its_limit() {
    let numbers = graph::unlabelled(|&n: &u64| [n + 1]);
    let result = SearchTree::new([0]).grow(numbers, |_| false, &Budget::new(50));
    assert_eq!(result, Err(LimitReached::States(50)));
}
