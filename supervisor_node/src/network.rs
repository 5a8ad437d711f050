//! The environment that tells DDS where to look for other nodes.

use std::ffi::OsString;
use std::path::Path;

const RANGE: &str = "ROS_AUTOMATIC_DISCOVERY_RANGE";
const PEERS: &str = "ROS_STATIC_PEERS";
const PROFILES: &str = "FASTRTPS_DEFAULT_PROFILES_FILE";

/// What else may lead a middleware to other machines, or override the range.
const WAYS_OUT: [&str; 7] = [
    "ROS_LOCALHOST_ONLY",
    PEERS,
    "ROS_DISCOVERY_SERVER",
    "ROS_SUPER_CLIENT",
    "FASTDDS_DEFAULT_PROFILES_FILE",
    "FASTDDS_ENVIRONMENT_FILE",
    "CYCLONEDDS_URI",
];

/// The variables to set, or to remove, given those that are `set` and the package's `config` folder.
///
/// A `confined` node keeps to this machine whatever they say. The range `LOCALHOST` is not enough for
/// that: Fast DDS then still listens on every interface, and finds only 32 processes.
pub(crate) fn environment(
    confined: bool,
    set: impl Fn(&str) -> Option<String>,
    config: Option<&Path>,
) -> Vec<(&'static str, Option<OsString>)> {
    let is_fast_dds = set("RMW_IMPLEMENTATION").is_none_or(|it| it.starts_with("rmw_fastrtps"));
    let profile = |name| {
        config
            .filter(|_| is_fast_dds)
            .map(|it| it.join(name).into_os_string())
    };
    if confined {
        let loopback = profile("loopback.xml");
        // Under any other range, rmw adds a transport of its own to the profile's.
        let range = if loopback.is_some() {
            "SYSTEM_DEFAULT"
        } else {
            "LOCALHOST"
        };
        let removed = WAYS_OUT.into_iter().map(|name| (name, None));
        removed
            .chain([(RANGE, Some(range.into())), (PROFILES, loopback)])
            .collect()
    } else if set(PROFILES).is_none() {
        vec![(PROFILES, profile("fastdds.xml"))]
    } else {
        Vec::new()
    }
}

#[cfg(test)]
mod tests {
    use rstest::rstest;

    use super::*;

    #[rstest]
    #[case(false, &[(RANGE, "SUBNET")], "SUBNET /c/fastdds.xml -")]
    #[case(false, &[(PROFILES, "own.xml")], "- own.xml -")]
    #[case(false, &[(RANGE, "LOCALHOST"), (PEERS, "b")], "LOCALHOST /c/fastdds.xml b")]
    #[case(true, &[(RANGE, "SUBNET"), (PEERS, "b"), (PROFILES, "own.xml")], "SYSTEM_DEFAULT /c/loopback.xml -")]
    #[case(true, &[(PEERS, "b"), ("RMW_IMPLEMENTATION", "rmw_cyclonedds_cpp")], "LOCALHOST - -")]
    fn a_simulation_keeps_to_this_machine_and_a_real_node_to_its_settings(
        #[case] confined: bool,
        #[case] given: &[(&str, &str)],
        #[case] result: &str,
    ) {
        let set = |name: &str| Some(given.iter().find(|it| it.0 == name)?.1.to_owned());
        let changes = environment(confined, set, Some(Path::new("/c")));
        let after = [RANGE, PROFILES, PEERS].map(|name| {
            let change = changes.iter().find(|it| it.0 == name);
            let value = change.map_or(set(name), |it| {
                it.1.clone().and_then(|it| it.into_string().ok())
            });
            value.unwrap_or("-".to_owned())
        });
        assert_eq!(after.join(" "), result);
    }
}
