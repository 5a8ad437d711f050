//! What a robot is called in the ROS graph and among the journals.
//!
//! An ordinary robot's name is a legal ROS name. An arbiter's is `specs.` and then free text.

use regroup_control::is_ros_name;
use xxhash_rust::xxh3::xxh3_64;

/// Where the arbiters are, in the team's namespace. No robot may be called `regroup`.
pub(crate) const ARBITERS: &str = "regroup/specs";

/// The longest spec name that is used as it is, since a file's name has a limit.
const LONGEST: usize = 64;

/// The spec's name, if `robot` is that of an arbiter.
pub(crate) fn spec_of(robot: &str) -> Option<&str> {
    robot.strip_prefix("specs.")
}

/// The namespace of `robot` within the team's. It depends on nothing else in the team file.
pub(crate) fn namespace(robot: &str) -> String {
    match spec_of(robot) {
        None => robot.to_owned(),
        Some(spec) if is_ros_name(spec) && spec.len() <= LONGEST => format!("{ARBITERS}/{spec}"),
        // One level down, where no plain name can be.
        Some(spec) => format!("{ARBITERS}/digest/x{:016x}", xxh3_64(spec.as_bytes())),
    }
}

/// The path of the node `id`, as `g1/supervisor` or `coordinator`, within the team's namespace.
pub(crate) fn of_node(id: &str) -> String {
    match id.rsplit_once('/') {
        Some((robot, role)) => format!("{}/{role}", namespace(robot)),
        None => id.to_owned(),
    }
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeSet;

    use super::*;

    #[test]
    fn any_spec_has_a_short_legal_namespace_of_its_own() {
        let long = "a".repeat(1000);
        let specs = [
            "job_1", "job 1", "job.1", "job/1", "1", "", "../..", "é", "digest", &long,
        ];
        let found = specs.map(|it| of_node(&format!("specs.{it}/supervisor")));
        assert_eq!(found[0], "regroup/specs/job_1/supervisor");
        assert!(
            found
                .iter()
                .all(|it| it.len() < 100 && it.split('/').all(is_ros_name))
        );
        assert_eq!(BTreeSet::from_iter(&found).len(), specs.len());
    }
}
