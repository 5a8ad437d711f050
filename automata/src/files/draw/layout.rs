//! Placing boxes and routing arrows, in layers from left to right. This is all that knows dagre.

use dagre::graph::{Graph, GraphOptions};
use dagre::layout::types::LabelPos;
use dagre::{EdgeLabel, LayoutOptions, NodeLabel, RankDir, Ranker};

/// A position, or a width and a height.
pub(super) type Point = [f64; 2];

/// An arrow between two different boxes, with a label of some size.
pub(super) struct Arrow {
    pub from: usize,
    pub to: usize,
    pub label: Point,
}

/// Where an arrow goes between its boxes, and the centre of its label.
pub(super) struct Route {
    pub via: Vec<Point>,
    pub label: Point,
}

/// The centre of each box, and the route of each arrow. The picture flows from the box `first`.
pub(super) fn arrange(boxes: &[Point], arrows: &[Arrow], first: usize) -> (Vec<Point>, Vec<Route>) {
    if boxes.is_empty() {
        return (Vec::new(), Vec::new());
    }
    // Layers follow the distance from the first box. Left to itself, dagre breaks cycles depth
    // first, which strings an automaton out along its longest path.
    let rank = breadth_first_rank(boxes.len(), arrows, first);
    let backwards = |arrow: &Arrow| rank[arrow.from] > rank[arrow.to];
    let ends = |arrow: &Arrow| match backwards(arrow) {
        true => (arrow.to.to_string(), arrow.from.to_string(), Some("back")),
        false => (arrow.from.to_string(), arrow.to.to_string(), None),
    };

    let mut graph = Graph::with_options(GraphOptions {
        directed: true,
        multigraph: true,
        compound: false,
    });
    for (index, &[width, height]) in boxes.iter().enumerate() {
        let node = NodeLabel {
            width,
            height,
            ..NodeLabel::default()
        };
        graph.set_node(index.to_string(), Some(node));
    }
    for arrow in arrows {
        let ((from, to, name), [width, height]) = (ends(arrow), arrow.label);
        let edge = EdgeLabel {
            width,
            height,
            labelpos: LabelPos::Center,
            ..EdgeLabel::default()
        };
        graph.set_edge(from, to, Some(edge), name);
    }
    let options = LayoutOptions {
        rankdir: RankDir::LR,
        ranker: Ranker::TightTree,
        nodesep: 24.0,
        edgesep: 12.0,
        ranksep: 48.0,
        ..LayoutOptions::default()
    };
    dagre::layout(&mut graph, Some(options));

    let point = |x: Option<f64>, y: Option<f64>| [x, y].map(Option::unwrap_or_default);
    let centres = (0..boxes.len()).map(|index| {
        let node = graph.node(&index.to_string()).expect("it was added");
        point(node.x, node.y)
    });
    let routes = arrows.iter().map(|arrow| {
        let (from, to, name) = ends(arrow);
        let edge = graph.edge(&from, &to, name).expect("it was added");
        // The outer points lie on the boxes, which are larger than what is drawn in them.
        let inner = edge
            .points
            .iter()
            .skip(1)
            .take(edge.points.len().saturating_sub(2));
        let mut via: Vec<_> = inner.map(|point| [point.x, point.y]).collect();
        if backwards(arrow) {
            via.reverse();
        }
        let label = point(edge.x, edge.y);
        Route { via, label }
    });
    (centres.collect(), routes.collect())
}

/// For each box, its position in a breadth-first order; those out of reach come last.
fn breadth_first_rank(boxes: usize, arrows: &[Arrow], first: usize) -> Vec<usize> {
    let mut order = indexmap::IndexSet::from([first]);
    for at in 0..boxes {
        if at == order.len() {
            order.extend((0..boxes).find(|other| !order.contains(other)));
        }
        let from = order[at];
        order.extend(arrows.iter().filter(|a| a.from == from).map(|a| a.to));
    }
    (0..boxes)
        .filter_map(|index| order.get_index_of(&index))
        .collect()
}
