//! Says in plain words what DDS keeps quiet about: a wrong type, a wrong quality of service, a name
//! with nobody at the other end, and a way round the gate.

use std::collections::BTreeMap;
use std::fmt;

use regroup_control::bridge::Qos;
use serde::Serialize;

/// Topics or services, with their types.
pub(crate) type Names = BTreeMap<String, Vec<String>>;

/// A publisher or a subscriber.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(crate) struct Endpoint {
    /// The full name of its node; `None` if it has none, or that is not yet known.
    pub node: Option<String>,
    pub type_name: String,
    pub reliable: bool,
    pub latched: bool,
}

impl Endpoint {
    /// Its node, for a sentence.
    pub(crate) fn owner(&self) -> &str {
        self.node
            .as_deref()
            .unwrap_or("a program with no node name")
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Severity {
    /// It cannot work as it is.
    Wrong,
    /// Something has not been started, or has stopped.
    Missing,
    /// It may be as it should.
    Note,
    Connected,
}

/// What was found of one topic, service or action.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize)]
pub(crate) struct Finding {
    pub severity: Severity,
    pub text: String,
    /// What to do about it.
    pub advice: Option<String>,
}

impl Finding {
    pub(crate) fn new(severity: Severity, text: impl Into<String>) -> Self {
        Self {
            severity,
            text: text.into(),
            advice: None,
        }
    }

    pub(crate) fn advising(self, advice: impl Into<String>) -> Self {
        let advice = Some(advice.into());
        Self { advice, ..self }
    }
}

impl fmt::Display for Finding {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.text)?;
        self.advice.iter().try_for_each(|it| write!(f, "; {it}"))
    }
}

/// Whether any of the `publishers` of a topic can be heard, and what is wrong with them.
pub(crate) fn publishers(
    topic: &str,
    type_name: &str,
    qos: Qos,
    publishers: &[Endpoint],
) -> (bool, Vec<Finding>) {
    if publishers.is_empty() {
        let text = format!("nobody publishes {topic}");
        return (false, vec![Finding::new(Severity::Missing, text)]);
    }
    let flaws = publishers.iter().filter_map(|it| {
        let (flaw, advice) = if it.type_name != type_name {
            let flaw = format!("its type is {}, not {type_name}", it.type_name);
            (flaw, "change the `type`")
        } else if !it.reliable && qos != Qos::Sensor {
            (
                "it is best-effort".to_owned(),
                "give the topic `qos: sensor`",
            )
        } else if !it.latched && qos == Qos::Latched {
            (
                "it is not latched".to_owned(),
                "give the topic `qos: reliable`",
            )
        } else {
            return None;
        };
        let text = format!("a publisher on {topic} cannot be heard: {flaw}");
        Some(Finding::new(Severity::Wrong, text).advising(advice))
    });
    let flaws = Vec::from_iter(flaws);
    (flaws.len() < publishers.len(), flaws)
}

/// Whether the `subscribers` of a topic would hear the bridge, which is reliable and not latched.
pub(crate) fn subscribers(topic: &str, type_name: &str, subscribers: &[Endpoint]) -> Vec<Finding> {
    let findings = subscribers.iter().map(|it| {
        let owner = it.owner();
        if it.type_name != type_name {
            let text = format!(
                "{owner} takes {topic} as a {}, not a {type_name}",
                it.type_name
            );
            Finding::new(Severity::Wrong, text).advising("change the `type`")
        } else if it.latched {
            let text = format!("{owner} wants {topic} latched, and no command is");
            Finding::new(Severity::Wrong, text).advising("make that subscription volatile")
        } else {
            Finding::new(Severity::Connected, format!("{topic} goes to {owner}"))
        }
    });
    match subscribers {
        [] => vec![Finding::new(
            Severity::Missing,
            format!("nobody subscribes to {topic}"),
        )],
        _ => findings.collect(),
    }
}

/// The gate of the robot in `namespace`, with the full names of its topics.
pub(crate) struct Gate<'a> {
    pub from: &'a str,
    pub to: &'a str,
    pub namespace: &'a str,
    /// The nodes that may publish on `to`, by their own or their full names.
    pub except: &'a [String],
}

impl Gate<'_> {
    /// Those `endpoints` that are neither its bridge's, nor of one that was killed, nor excepted.
    pub(crate) fn strangers<'a>(&self, endpoints: &'a [Endpoint]) -> Vec<&'a Endpoint> {
        let team = self.namespace.rsplit_once('/').unwrap_or_default().0;
        let is_allowed = |node: &str| {
            let (namespace, name) = node.rsplit_once('/').unwrap_or_default();
            self.except.iter().any(|it| it == node || it == name)
                || namespace == self.namespace && ["bridge", "robot"].contains(&name)
                || namespace == team && name == "robots"
        };
        endpoints
            .iter()
            .filter(|it| !it.node.as_deref().is_some_and(is_allowed))
            .collect()
    }

    /// Those of the `publishers` on its output that go round it.
    pub(crate) fn bypasses<'a>(&self, publishers: &'a [Endpoint]) -> Vec<(&'a Endpoint, Finding)> {
        let others = self.strangers(publishers).into_iter();
        let findings = others.map(|it| {
            let text = format!(
                "{} publishes {} too, and the gate cannot stop it",
                it.owner(),
                self.to
            );
            let advice = match it.owner().rsplit('/').next() {
                Some("collision_monitor") if self.from.ends_with("/cmd_vel_nav") => {
                    "Nav2 uses cmd_vel_nav itself: make both the gate's `from` and the monitor's \
                     cmd_vel_out_topic cmd_vel_gate"
                        .to_owned()
                }
                Some("collision_monitor") => format!("set its cmd_vel_out_topic to {}", self.from),
                _ => format!(
                    "remap its output to {}, or name it in the gate's `except`",
                    self.from
                ),
            };
            (it, Finding::new(Severity::Wrong, text).advising(advice))
        });
        findings.collect()
    }
}

/// Where `name`, which nobody has, may be instead: under another namespace, or spelt a little otherwise.
pub(crate) fn lookalike<'a>(
    name: &str,
    known: impl Iterator<Item = &'a str> + Clone,
) -> Option<String> {
    let leaf = |name: &'_ str| name.rsplit('/').next().unwrap_or_default().to_owned();
    let others = known.filter(|&it| it != name);
    let misspelt = others
        .clone()
        .find(|it| leaf(it) != leaf(name) && strsim::osa_distance(it, name) <= 2);
    let moved = others
        .filter(|it| leaf(it) == leaf(name))
        .min_by_key(|it| it.len());
    match (misspelt, moved) {
        (Some(other), _) => Some(format!("there is {other}")),
        (_, Some(other)) => Some(format!(
            "there is {other}: if that is this robot's, write it so, or give the robot a `namespace`"
        )),
        _ => None,
    }
}

#[cfg(test)]
mod tests {
    use rstest::rstest;

    use super::*;

    #[rstest]
    #[case("/fleet/ada/bridge", false)]
    #[case("/fleet/ada/robot", false)]
    #[case("/fleet/robots", false)]
    #[case("/anywhere/joystick", false)]
    #[case("/fleet/ada/dock", false)]
    #[case("/fleet/bob/dock", true)]
    #[case("/fleet/bob/bridge", true)]
    #[case("/fleet/ada/collision_monitor", true)]
    fn only_its_own_bridge_and_the_exceptions_may_share_the_gates_output(
        #[case] node: &str,
        #[case] goes_round: bool,
    ) {
        let gate = Gate {
            from: "/in",
            to: "/out",
            namespace: "/fleet/ada",
            except: &["joystick".into(), "/fleet/ada/dock".into()],
        };
        let node = Some(node.to_owned());
        let publishers = [Endpoint {
            node,
            ..Endpoint::default()
        }];
        assert_eq!(gate.bypasses(&publishers).len(), usize::from(goes_round));
    }

    #[rstest]
    #[case("/ada/odom", Some("there is /odom:"))]
    #[case("/ada/bumpr", Some("there is /ada/bumper"))]
    #[case("/ada/scan", None)]
    fn a_missing_name_may_be_elsewhere(#[case] name: &str, #[case] advice: Option<&str>) {
        let found = lookalike(
            name,
            ["/bob/odom", "/odom", "/ada/bumper", "/ada/scan"].into_iter(),
        );
        assert_eq!(found.is_some(), advice.is_some());
        assert!(
            found
                .unwrap_or_default()
                .starts_with(advice.unwrap_or_default())
        );
    }
}
