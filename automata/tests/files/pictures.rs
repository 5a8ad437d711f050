use rand::Rng;
use regroup_automata::{EventSet, Events, draw};
use regroup_testing::cases;
use roxmltree::{Document, Node};

use crate::{SAMPLES, models};

fn of_class<'a>(picture: &'a Document, class: &'a str) -> impl Iterator<Item = Node<'a, 'a>> {
    picture
        .descendants()
        .filter(move |node| node.attribute("class") == Some(class))
}

/// Left, top, width and height.
fn outline(node: Node) -> [f64; 4] {
    let rect = node
        .descendants()
        .find(|child| child.has_tag_name("rect"))
        .unwrap();
    ["x", "y", "width", "height"].map(|key| rect.attribute(key).unwrap().parse().unwrap())
}

#[test]
fn states_are_indexed_apart_and_on_the_paper() {
    cases(60, |dice| {
        let states = dice.random_range(1..10);
        let mut body =
            format!("<States><Consecutive> 1 {states} </Consecutive></States> <I> 1 </I> <T>");
        for event in 0..dice.random_range(0..20) {
            let [from, to] = [(); 2].map(|()| dice.random_range(1..=states));
            body += &format!(" {from} e{event} {to}");
        }
        let model = &models("a.gen", format!("<Generator> {body} </T> </Generator>"))[0];
        let mut events = Events::default();
        let automaton = model.automaton(&mut events).unwrap();
        let text = draw::svg(&automaton, &events, &EventSet::new()).unwrap();
        assert!(!text.contains("NaN"));
        assert!(
            events
                .iter()
                .all(|(_, name)| text.contains(&format!(">{name}</text>")))
        );

        let picture = Document::parse(&text).unwrap();
        let [left, top, width, height] = outline(picture.root());
        let drawn: Vec<_> = of_class(&picture, "state").collect();
        assert_eq!(drawn.len(), states);
        for (index, &state) in drawn.iter().enumerate() {
            assert_eq!(state.attribute("data-state"), Some(&*index.to_string()));
            let [x, y, w, h] = outline(state);
            assert!(left < x && top < y && x + w < left + width && y + h < top + height);
            for [x2, y2, w2, h2] in drawn[..index].iter().copied().map(outline) {
                assert!(x + w < x2 || x2 + w2 < x || y + h < y2 || y2 + h2 < y);
            }
        }
    });
}

#[test]
fn names_stay_text() {
    let name = r#"</text><b a="1">&amp;\"#;
    let yaml = format!(
        "{{name: '{name}', initial: '{name}', states: {{'{name}': {{'{name}': '{name}'}}}}}}"
    );
    let model = &models("a.yaml", yaml)[0];
    let text = model.svg().unwrap();
    let picture = Document::parse(&text).unwrap();
    let shown = picture
        .descendants()
        .filter(|node| node.has_tag_name("text"));
    assert_eq!(
        Vec::from_iter(shown.filter_map(|node| node.text())),
        [name; 2]
    );

    let dot = model.dot();
    assert!(
        dot.contains(r#"0 [label="</text><b a=\"1\">&amp;amp;\\", "#),
        "{dot}"
    );
    assert!(dot.contains(r"[label=<<i>&lt;/text&gt;&lt;b a=&quot;1&quot;&gt;&amp;amp;\\</i>>"));
}

#[test]
fn a_sheet_has_every_automaton() {
    let text = draw::sheet(&models(SAMPLES[4].0, SAMPLES[4].1)).unwrap();
    let picture = Document::parse(&text).unwrap();
    assert_eq!(of_class(&picture, "state").count(), 4);
    assert_eq!(of_class(&picture, "edge").count(), 3);
}

#[test]
fn a_large_automaton_is_refused_as_svg_and_not_as_dot() {
    let model = &models(
        "a.yaml",
        format!("sequence: [{}]", "x,".repeat(draw::MAX_STATES)),
    )[0];
    assert!(model.svg().unwrap_err().to_string().contains("limit"));
    assert_eq!(model.dot().matches(" -> ").count(), draw::MAX_STATES + 1);
}
