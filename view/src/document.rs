//! The page as one document, with its style, its script and perhaps a recording inside.

/// The script's modules, each after those that it uses as it loads. They are joined into one, so
/// each `import` must take one line, and no two may declare the same name.
const MODULES: [&str; 16] = [
    include_str!("page/dom.js"),
    include_str!("page/recording.js"),
    include_str!("page/floor.js"),
    include_str!("page/site.js"),
    include_str!("page/viewport.js"),
    include_str!("page/site-layer.js"),
    include_str!("page/traffic.js"),
    include_str!("page/site-map.js"),
    include_str!("page/automaton.js"),
    include_str!("page/cards.js"),
    include_str!("page/story.js"),
    include_str!("page/timeline.js"),
    include_str!("page/faults.js"),
    include_str!("page/server.js"),
    include_str!("page/player.js"),
    include_str!("page/main.js"),
];

/// `recording` is JSON: a whole recording, or `null` for a page that asks its server.
pub(crate) fn page(recording: &str) -> String {
    let lines = MODULES.iter().flat_map(|module| module.lines());
    let script: Vec<_> = lines.filter(|line| !line.starts_with("import ")).collect();
    // In JSON a `<` can only be in a string. Escaped, no name can end the element that it is in.
    let recording = recording.replace('<', "\\u003c");
    // The recording goes in last, so that nothing in it is taken for a place to fill.
    include_str!("page/index.html")
        .replacen("/* style */", include_str!("page/style.css"), 1)
        .replacen("/* script */", &script.join("\n"), 1)
        .replacen("/* recording */", &recording, 1)
}
