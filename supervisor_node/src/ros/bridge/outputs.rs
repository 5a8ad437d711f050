//! The topics and services that carry out commands.

use anyhow::Result;
use r2r::QosProfile;
use regroup_control::bridge::node::{Output, Route, Value};
use regroup_control::bridge::{Bridge, Command, Ending};

use super::Namespace;
use crate::parameters::Kind;
use crate::ros::link::Link;
use crate::ros::native::{Client, Publisher, Type};
use crate::ros::runner::Runner;
use crate::ros::tap::Tap;
use crate::survey::{Finding, Severity};

/// Reliable, and never latched: a subscriber that restarted would obey an old message.
pub(super) fn profile() -> QosProfile {
    QosProfile::default().reliable().volatile().keep_last(100)
}

/// That nobody hears a topic that the bridge writes. r2r cannot tell why.
pub(super) fn unheard(topic: &str, type_name: &str) -> Finding {
    let text = format!("nobody subscribes to {topic} as a {type_name}");
    Finding::new(Severity::Missing, text).advising("`regroup doctor` says why")
}

enum Channel {
    Topic(Publisher),
    Service(Client),
}

/// A topic or a service. Commands that go to one topic share it, so that they arrive in order.
struct Outlet {
    /// As the graph has it.
    name: String,
    type_name: String,
    channel: Channel,
    is_listened: bool,
}

/// The ways to the robot.
#[derive(Default)]
pub(super) struct Outputs {
    outlets: Vec<Outlet>,
    /// For each of the wiring's commands, what it sends and the index of its outlet.
    commands: Vec<(Option<Output>, Option<usize>)>,
    /// The answer to the latest call.
    answer: Option<Tap<Value>>,
}

impl Outputs {
    pub(super) fn new(link: &mut Link, namespace: &Namespace, all: &[Command]) -> Result<Self> {
        let mut outputs = Self::default();
        for Command { output, .. } in all {
            let direct = output
                .as_ref()
                .filter(|it| !matches!(it.route, Route::Action(_)));
            let outlet = direct
                .map(|it| outputs.outlet(link, namespace, it))
                .transpose()?;
            outputs.commands.push((output.clone(), outlet));
        }
        Ok(outputs)
    }

    fn outlet(&mut self, link: &mut Link, namespace: &Namespace, output: &Output) -> Result<usize> {
        let is_topic = output.route == Route::Topic;
        let kind = if is_topic { Kind::Topic } else { Kind::Service };
        let given = namespace.resolve(&output.name, kind);
        let name = link.remapped(&given, kind);
        let same = |it: &Outlet| it.name == name && it.type_name == output.type_name;
        if let Some(known) = self.outlets.iter().position(same) {
            return Ok(known);
        }
        let kind = Type::load(&output.type_name)?;
        self.outlets.push(Outlet {
            name,
            type_name: output.type_name.clone(),
            channel: match is_topic {
                true => Channel::Topic(kind.publisher(link.node(), &given, profile())?),
                false => Channel::Service(kind.client(link.node(), &given)?),
            },
            is_listened: false,
        });
        Ok(self.outlets.len() - 1)
    }

    /// What a command sends, by its index.
    pub(super) fn value(&self, command: usize) -> Option<&Value> {
        self.commands[command].0.as_ref().map(|it| &it.value)
    }

    /// Tells the bridge of a service's answer, and of listeners that have come or gone.
    pub(super) fn check(&mut self, runner: &mut Runner<Bridge>) {
        if let Some(response) = self.answer.as_mut().and_then(Tap::next) {
            self.answer = None;
            runner.tell().handle_response(&response);
        }
        for (index, outlet) in self.outlets.iter_mut().enumerate() {
            let is_listened = match &mut outlet.channel {
                Channel::Topic(publisher) => publisher.has_subscriber(),
                Channel::Service(client) => {
                    client.probe();
                    client.has_server()
                }
            };
            if std::mem::replace(&mut outlet.is_listened, is_listened) != is_listened {
                let own = self
                    .commands
                    .iter()
                    .enumerate()
                    .filter(|it| it.1.1 == Some(index));
                own.for_each(|(command, _)| runner.tell().connect_command(command, is_listened));
            }
        }
    }

    /// Sends the command that is due, if one is.
    pub(super) fn carry_out(&mut self, link: &Link, runner: &mut Runner<Bridge>) {
        let Some(command) = runner.machine().due_command() else {
            return;
        };
        let now = link.clock().stamp();
        let sent = match &self.commands[command] {
            (Some(output), Some(outlet)) => match &self.outlets[*outlet].channel {
                Channel::Topic(publisher) => publisher.publish(&output.value, now).map(|()| None),
                Channel::Service(client) => client.call(&output.value, now).map(Some),
            },
            _ => Ok(None),
        };
        self.answer = None;
        match sent {
            Ok(Some(answer)) => self.answer = Some(answer),
            Ok(None) => runner.tell().finish(Ending::Done),
            Err(error) => runner.tell().finish(Ending::Unsent(format!("{error:#}"))),
        }
    }

    /// The topics and services with nobody at the other end.
    pub(super) fn examine(&self) -> impl Iterator<Item = Finding> {
        let lonely = self.outlets.iter().filter(|it| !it.is_listened);
        lonely.map(
            |Outlet {
                 name,
                 type_name,
                 channel,
                 ..
             }| match channel {
                Channel::Topic(_) => unheard(name, type_name),
                Channel::Service(_) => Finding::new(
                    Severity::Missing,
                    format!("nobody offers {name} as a {type_name}"),
                ),
            },
        )
    }
}
