//! What each parameter is for, as `ros2 param describe` says.

const DESCRIPTIONS: &[(&str, &str)] = &[
    ("automatic", "Commands that are granted without an offer."),
    ("bridge", "The bridge file, which names the team file."),
    (
        "discovery_time",
        "Real seconds for which it listens for other nodes as it starts.",
    ),
    (
        "heartbeat_period",
        "Seconds between repeats of a node's state.",
    ),
    (
        "host_passive",
        "Whether it runs the passive subsystems and arbiters, and no robots but `hosted`.",
    ),
    ("hosted", "The robots whose nodes it runs; by default all."),
    ("html", "A file in which to save the run, as one page."),
    ("journal", "The folder of the journal."),
    ("max_megabytes", "The size at which the recording ends."),
    ("max_states", "The most states in one construction."),
    ("mcap", "The file in which to record."),
    (
        "plan_timeout",
        "Real seconds before a search ends as undecided.",
    ),
    (
        "reload_from",
        "The team or bridge file that a reload reads, if not the one it started with.",
    ),
    ("robot", "The robot's name in the team file."),
    ("scenario", "The scenario file."),
    ("seed", "A seed in place of the scenario's own."),
    (
        "simulated",
        "Whether it is part of a simulation, which real nodes refuse to hear.",
    ),
    ("speed", "Simulated seconds to each real one."),
    (
        "start_active",
        "Whether it starts active, or unconfigured until its lifecycle is managed.",
    ),
    (
        "sync_journal",
        "Whether to wait for the disk before acting.",
    ),
    ("team", "The team file."),
    (
        "unhosted",
        "Robots and passive subsystems that it leaves to other nodes.",
    ),
    (
        "use_network",
        "Whether a simulated node may reach other machines.",
    ),
    ("use_sim_time", "Whether to follow /clock."),
    (
        "valid_for",
        "Seconds for which an enabled set holds, and a node may be quiet.",
    ),
    ("web", "Whether to serve the live view, on loopback."),
    (
        "web_port",
        "The port of the live view; if it is taken, any free one is used.",
    ),
];

/// That of the parameter `name`, if any of Regroup's nodes has one so called.
pub(crate) fn description(name: &str) -> Option<&'static str> {
    DESCRIPTIONS.iter().find(|it| it.0 == name).map(|it| it.1)
}
