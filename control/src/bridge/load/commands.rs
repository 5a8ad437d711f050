//! Commands: what each sends, and what its ends stand for.

use std::time::Duration;

use regroup_automata::EventId;
use regroup_automata::yaml::{Name, Place, Problem, Tree};

use super::types::message_type;
use super::values::{finite, flag, time_limit, unused};
use super::{DEFAULT_WAIT, Loader};
use crate::FaultKind;
use crate::bridge::interface::{
    Element, Field, Fields, Found, Length, Shape, TypeName, Value, literal, scalar,
};
use crate::bridge::schema::CommandEntry;
use crate::bridge::wiring::{ActionServer, Outcome, Outcomes, Output, Route, stamped_pose};
use crate::bridge::{Action, Command, InputType, Payload};

const TRIGGER: &str = "std_srvs/srv/Trigger";
const NAVIGATE: &str = "nav2_msgs/action/NavigateToPose";

/// A command's entry, with the values that only the tree has.
#[derive(Clone, Copy)]
struct Entry<'a> {
    keys: &'a CommandEntry,
    tree: Option<&'a Tree>,
    at: &'a Place,
}

impl<'a> Entry<'a> {
    fn get(self, key: &str) -> Option<&'a Tree> {
        self.tree?.get(key)
    }

    /// Refuses the first of `keys` that is given, unless they are `allowed`.
    fn only_if(self, allowed: bool, keys: &[&str], purpose: &str) -> Result<(), Problem> {
        let given = |key| !allowed && self.get(key).is_some_and(|it| !it.is_null());
        let keys = Vec::from_iter(keys.iter().map(|&key| (key, given(key))));
        unused(&keys, purpose, self.at)
    }

    /// The message under `key`. That of a type which is not installed is never sent.
    fn literal(self, key: &str, shape: Option<&Shape>) -> Result<Value, Problem> {
        let read = |shape| literal(self.get(key), shape, &self.at.key(key));
        shape.map_or(Ok(Value::message([])), read)
    }
}

impl Loader<'_> {
    pub(super) fn command(
        &mut self,
        name: &str,
        keys: &CommandEntry,
        tree: Option<&Tree>,
        at: &Place,
    ) -> Result<(), Problem> {
        let entry = Entry { keys, tree, at };
        let event = self.event(FaultKind::Stuck, name, at)?;
        let timeout = time_limit(keys.timeout, at, "timeout")?.unwrap_or(DEFAULT_WAIT);
        let (action, output) = self.output(entry, timeout)?;
        let mut when = Vec::new();
        for (entry, at) in keys.when.iter().flat_map(|it| it.placed(&at.key("when"))) {
            let keys = [("every", entry.every), ("if_possible", entry.if_possible)];
            unused(&keys, "a reading", &at)?;
            let condition = self.condition(entry, &at)?;
            if self.wiring.conditions[condition].momentary {
                let why = "that a message comes is true only for an instant; make it a reading";
                return Err(at.key("type").problem(why));
            }
            when.push(condition);
        }
        let given = [("when_unsure", keys.when_unsure && when.is_empty())];
        unused(&given, "a command with a `when`", at)?;

        let outcome = |key| self.outcome(entry.get(key), event, &at.key(key));
        let failed = outcome("failed")?.unwrap_or_default();
        let outcomes = Outcomes {
            succeeded: outcome("succeeded")?.unwrap_or_default(),
            aborted: outcome("aborted")?.unwrap_or(failed),
            rejected: outcome("rejected")?.unwrap_or(failed),
            canceled: outcome("canceled")?.unwrap_or(failed),
        };
        self.wiring.commands.push(Command {
            event,
            action,
            output,
            when,
            when_unsure: keys.when_unsure,
            outcomes,
            expects_rejection: keys.rejected.is_some(),
            timeout,
        });
        Ok(())
    }

    fn output(
        &mut self,
        entry: Entry,
        timeout: Duration,
    ) -> Result<(Action, Option<Output>), Problem> {
        let (keys, navigates) = (entry.keys, entry.keys.navigate_to.is_some());
        let [topic, service] = [keys.topic.is_some(), keys.service.is_some()];
        let action = keys.action.is_some() || navigates;
        if [topic, service, action].iter().filter(|&&it| it).count() > 1 {
            let why = "give one of `topic`, `service` and `action` or `navigate_to`, not both";
            return Err(entry.at.problem(why));
        }
        let answers = "a command with a `service` or an `action`";
        entry.only_if(service || action, &["succeeded", "failed"], answers)?;
        let ends = ["aborted", "rejected", "canceled"];
        entry.only_if(action, &ends, "a command with an `action` or `navigate_to`")?;
        entry.only_if(topic, &["value", "message"], "a command with a `topic`")?;
        let calls = ["request", "succeeds_if"];
        entry.only_if(service, &calls, "a command with a `service`")?;
        entry.only_if(navigates, &["frame"], "a command with `navigate_to`")?;
        let typed = "a command with a `topic`, `service` or `action`, and no `navigate_to`";
        entry.only_if(topic || service || action && !navigates, &["type"], typed)?;
        let aimed = "a PoseStamped, or an `action` with no `navigate_to`";
        entry.only_if(topic || action && !navigates, &["goal"], aimed)?;

        let output = match (&keys.topic, &keys.service) {
            (Some(topic), _) => return self.publication(topic, entry),
            (_, Some(service)) => self.call(service, entry)?,
            _ if action => self.goal(entry, timeout)?,
            _ => return Ok((Action::Nothing, None)),
        };
        Ok((Action::Call(output.name.clone()), Some(output)))
    }

    fn publication(
        &mut self,
        topic: &str,
        entry: Entry,
    ) -> Result<(Action, Option<Output>), Problem> {
        let Entry { keys, at, .. } = entry;
        let kind = keys.kind.as_ref();
        let kind = kind.ok_or_else(|| at.problem("a command with a `topic` needs a `type`"))?;
        let (of, known) = message_type(kind, &at.key("type"))?;
        let known = known.filter(|_| keys.message.is_none());
        let valued = matches!(known, Some(InputType::Bool | InputType::String));
        entry.only_if(valued, &["value"], "a Bool or a String with no `message`")?;
        let is_pose = known == Some(InputType::PoseStamped);
        entry.only_if(is_pose, &["goal"], "a PoseStamped with no `message`")?;

        let data = |value| Value::message([("data", value)]);
        let (payload, value) = match (known, &keys.value) {
            (Some(InputType::Empty), _) => (Payload::Empty, Value::message([])),
            (Some(InputType::Bool), value) => {
                let truth = flag(value, &at.key("value"))?;
                (Payload::Bool(truth), data(Value::Bool(truth)))
            }
            (Some(InputType::String), Some(text)) => (
                Payload::String(text.to_string()),
                data(Value::Text(text.to_string())),
            ),
            (Some(InputType::String), None) => return Err(at.problem("a String needs a `value`")),
            (Some(InputType::PoseStamped), _) => pose_goal(entry)?,
            _ => {
                let shape = self.shape(&of, "", &at.key("type"))?;
                (Payload::Empty, entry.literal("message", shape.as_deref())?)
            }
        };
        let name = self.claim(topic, &format!("an output of type {of}"), &at.key("topic"))?;
        let output = Output {
            name: name.clone(),
            type_name: of.to_string(),
            route: Route::Topic,
            value,
        };
        Ok((Action::Publish(name, payload), Some(output)))
    }

    fn call(&mut self, service: &str, entry: Entry) -> Result<Output, Problem> {
        let Entry { keys, at, .. } = entry;
        let kind = match keys.kind.as_deref() {
            None | Some("Trigger") => TRIGGER,
            Some(kind) => kind,
        };
        let type_at = at.key("type");
        let of = TypeName::parse(kind, "srv").map_err(|why| type_at.problem(why))?;
        let mut success = Some(("success".to_owned(), Value::Bool(true)));
        let mut value = Value::message([]);
        if of.to_string() != TRIGGER || keys.request.is_some() || keys.succeeds_if.is_some() {
            value = entry.literal("request", self.shape(&of, "_Request", &type_at)?.as_deref())?;
            match (self.shape(&of, "_Response", &type_at)?, &keys.succeeds_if) {
                (Some(response), Some(test)) => {
                    let at = at.key("succeeds_if");
                    let found = Found::new(&test.field, &response);
                    let found = found.map_err(|why| at.key("field").problem(why))?;
                    if found.selector.extreme.is_some()
                        || matches!(found.element, Element::Float(_))
                    {
                        return Err(at
                            .key("field")
                            .problem("this must be a bool, a whole number or text"));
                    }
                    let is = scalar(
                        test.is.as_deref().unwrap_or("true"),
                        &found.element,
                        &found.owner(),
                    );
                    success = Some((
                        found.selector.path,
                        is.map_err(|why| at.key("is").problem(why))?,
                    ));
                }
                (response, _) => {
                    let found = response.and_then(|it| Found::new("success", &it).ok());
                    success
                        .take_if(|_| !found.is_some_and(|it| matches!(it.element, Element::Bool)));
                }
            }
        }
        Ok(Output {
            name: self.claim(
                service,
                &format!("a service of type {of}"),
                &at.key("service"),
            )?,
            type_name: of.to_string(),
            route: Route::Service(success),
            value,
        })
    }

    fn goal(&mut self, entry: Entry, timeout: Duration) -> Result<Output, Problem> {
        let Entry { keys, at, .. } = entry;
        let (type_name, value) = match (keys.navigate_to.as_deref(), &keys.kind) {
            (Some(numbers), _) => {
                let at = at.key("navigate_to");
                finite(numbers, &at)?;
                let ((&[x, y, heading], _) | (&[x, y], heading)) = (numbers, 0.0) else {
                    return Err(at.problem("this must be [x, y] or [x, y, heading]"));
                };
                let pose = stamped_pose([x, y], heading, keys.frame.as_deref().unwrap_or("map"));
                (NAVIGATE.to_owned(), Value::message([("pose", pose)]))
            }
            (None, Some(kind)) => {
                let of =
                    TypeName::parse(kind, "action").map_err(|why| at.key("type").problem(why))?;
                let shape = self.shape(&of, "_Goal", &at.key("type"))?;
                (of.to_string(), entry.literal("goal", shape.as_deref())?)
            }
            (None, None) => return Err(at.problem("a command with an `action` needs a `type`")),
        };
        let name = keys.action.as_deref().unwrap_or("navigate_to_pose");
        let index = self.server(name, &type_name, timeout, &at.key("action"))?;
        Ok(Output {
            name: self.wiring.actions[index].name.clone(),
            type_name,
            route: Route::Action(index),
            value,
        })
    }

    /// The index of an action's server, which is added if it is new.
    pub(super) fn server(
        &mut self,
        name: &str,
        type_name: &str,
        timeout: Duration,
        at: &Place,
    ) -> Result<usize, Problem> {
        let name = self.claim(name, &format!("an action of type {type_name}"), at)?;
        let actions = &mut self.wiring.actions;
        let index = actions.iter().position(|it| it.name == name);
        let index = index.unwrap_or_else(|| {
            actions.push(ActionServer {
                name: name.clone(),
                navigates: type_name.starts_with("nav2_msgs/"),
                type_name: type_name.to_owned(),
                timeout,
            });
            actions.len() - 1
        });
        actions[index].timeout = actions[index].timeout.max(timeout);
        Ok(index)
    }

    /// What an end of `command` stands for: a reading's name, or `kind`, `event` and `reading`.
    fn outcome(
        &self,
        tree: Option<&Tree>,
        command: EventId,
        at: &Place,
    ) -> Result<Option<Outcome>, Problem> {
        let Some(tree) = tree else {
            return Ok(None);
        };
        let reading = |name: &str, at: &Place| {
            self.reading(&Name::try_new(name).map_err(|why| at.problem(why))?, at)
        };
        if let Some(name) = tree.text() {
            let (reading, fault) = (Some(reading(name, at)?), None);
            return Ok(Some(Outcome { reading, fault }));
        }
        let fields = ["kind", "event", "reading"].map(|name| (name, Element::TEXT, None));
        let given = literal(Some(tree), &mapping("an outcome", fields), at)?;
        let fault = match (given.text("kind"), given.text("event")) {
            (Some(kind), event) => {
                let kind = kind.parse().map_err(|why| at.key("kind").problem(why))?;
                let name = event.as_deref().unwrap_or(self.team.event_name(command));
                Some((kind, self.event(kind, name, &at.key("event"))?))
            }
            (None, Some(_)) => return Err(at.problem("a fault needs a `kind`")),
            (None, None) => None,
        };
        let reading = given
            .text("reading")
            .map(|name| reading(&name, &at.key("reading")));
        let reading = reading.transpose()?;
        Ok(Some(Outcome { reading, fault }))
    }
}

/// The shape of a mapping of the file's own.
fn mapping<const N: usize>(name: &str, fields: [(&str, Element, Option<Length>); N]) -> Shape {
    let fields = fields.map(|(name, element, length)| Field {
        name: name.to_owned(),
        element,
        length,
    });
    Shape {
        name: name.to_owned(),
        fields: fields.into(),
        ..Shape::default()
    }
}

/// The `goal` of a `PoseStamped`.
fn pose_goal(entry: Entry) -> Result<(Payload, Value), Problem> {
    let number = Element::Float(f64::MAX);
    let fields = [
        ("at", number.clone(), Some(Length::Exactly(2))),
        ("heading", number, None),
        ("frame", Element::TEXT, None),
    ];
    let goal = entry.literal("goal", Some(&mapping("a goal", fields)))?;
    let Some((x, y)) = goal.number("at.0").zip(goal.number("at.1")) else {
        return Err(entry
            .at
            .problem("a PoseStamped needs a `goal`, such as {at: [1, 2]}"));
    };
    let heading = goal.number("heading").unwrap_or_default();
    finite(&[x, y, heading], &entry.at.key("goal"))?;
    let frame = entry
        .get("goal")
        .and_then(|it| it.get("frame"))
        .filter(|it| !it.is_null());
    let frame = frame.and_then(Tree::text).unwrap_or("map").to_owned();
    let (at, value) = ([x, y], stamped_pose([x, y], heading, &frame));
    Ok((Payload::Goal { at, heading, frame }, value))
}
