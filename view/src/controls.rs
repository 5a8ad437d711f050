//! The controls of a simulation: what the page has asked for, until the simulator's next turn.

use std::ops::RangeInclusive;
use std::sync::mpsc::{self, Receiver, Sender};
use std::time::Duration;

use regroup_control::{Fault, RobotId, Team};
use regroup_traffic::Closure;
use serde::Deserialize;
use serde_json::{Value, json};

const SPEEDS: RangeInclusive<f64> = 0.1..=32.0;
/// How long a link stays down after a click.
const OUTAGE: Duration = Duration::from_secs(5);

/// The body of a request to `/control`.
#[derive(Debug, Deserialize)]
#[serde(rename_all = "snake_case", deny_unknown_fields)]
pub(crate) enum Control {
    Pause,
    Play,
    /// Go on to the next line of the story, and pause there.
    Step,
    Speed(f64),
    Again,
    Fault {
        kind: String,
        robot: String,
        event: String,
        reported: bool,
    },
    DropLink(String),
    /// The two ends of a lane, or a door, a lift or a place.
    SetClosed {
        names: Vec<String>,
        closed: bool,
    },
}

/// What a click on the page asks a simulator to do.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Click {
    /// Inject this fault. With `true`, the robot reports it.
    Fault(Fault, bool),
    /// Drop this robot's link to its supervisor for so long.
    DropLink(RobotId, Duration),
}

/// A [`Click`], or one on a site.
#[doc(hidden)]
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Intervention {
    /// On a robot.
    Robot(Click),
    /// Close this, or with `false` open it again.
    SetClosed(Closure, bool),
}

/// The simulator's answer to an injection.
pub(crate) type Answer = Result<(), String>;

#[derive(Debug, Default)]
pub(crate) struct Controls {
    /// `None` if the clock is not ours to change.
    speed: Option<f64>,
    paused: bool,
    stepping: bool,
    /// Whether the page has asked for a new run; `None` if it cannot have one.
    again: Option<bool>,
    /// At most one, so that requests cannot pile up before a simulator that has stopped.
    click: Option<(Intervention, Sender<Answer>)>,
}

impl Controls {
    pub(crate) fn new(speed: Option<f64>) -> Self {
        Self {
            speed,
            ..Self::default()
        }
    }

    pub(crate) fn describe(&self) -> Value {
        json!({ "speed": self.speed, "paused": self.paused, "again": self.again.is_some() })
    }

    /// Carries out a control, or says why not. An injection is answered later, by the simulator.
    pub(crate) fn operate(
        &mut self,
        team: &Team,
        control: Control,
    ) -> Result<Option<Receiver<Answer>>, String> {
        match control {
            Control::Fault {
                kind,
                robot,
                event,
                reported,
            } => {
                let fault = team.fault_named(kind.parse()?, &robot, &event)?;
                return self.queue(Intervention::Robot(Click::Fault(fault, reported)));
            }
            Control::DropLink(robot) => {
                let robot = team.robot_named(&robot)?;
                return self.queue(Intervention::Robot(Click::DropLink(robot, OUTAGE)));
            }
            Control::SetClosed { names, closed } => {
                let site = team.site().ok_or("the team has no site")?;
                return self.queue(Intervention::SetClosed(
                    Closure::named(site, &names)?,
                    closed,
                ));
            }
            Control::Again => *self.again.as_mut().ok_or("this run cannot be repeated")? = true,
            _ if self.speed.is_none() => return Err("this run is on the wall clock".to_owned()),
            Control::Pause => (self.paused, self.stepping) = (true, false),
            Control::Play => (self.paused, self.stepping) = (false, false),
            Control::Step => (self.paused, self.stepping) = (true, true),
            Control::Speed(speed) if SPEEDS.contains(&speed) => self.speed = Some(speed),
            Control::Speed(speed) => {
                let (least, most) = SPEEDS.into_inner();
                return Err(format!("speed {speed} is not from {least} to {most}"));
            }
        }
        Ok(None)
    }

    fn queue(&mut self, click: Intervention) -> Result<Option<Receiver<Answer>>, String> {
        if self.click.is_some() {
            return Err("the simulator has not yet taken the last click".to_owned());
        }
        let (sender, receiver) = mpsc::channel();
        self.click = Some((click, sender));
        Ok(Some(receiver))
    }

    /// Takes back an injection that the simulator has not come for.
    pub(crate) fn withdraw(&mut self) {
        self.click = None;
    }

    /// Hands over the click that waits, and gives the speed at which to go on.
    pub(crate) fn steer(&mut self, inject: impl FnOnce(Intervention) -> Answer) -> f64 {
        if let Some((click, asker)) = self.click.take() {
            let answer = inject(click);
            // A paused run takes a step, so that the click shows.
            self.stepping |= self.paused && answer.is_ok();
            // The page may have gone.
            let _ = asker.send(answer);
        }
        if self.paused && !self.stepping {
            0.0
        } else {
            self.speed.unwrap_or(1.0)
        }
    }

    pub(crate) fn end_step(&mut self) {
        self.stepping = false;
    }

    /// Whether a new run is wanted. Asking makes it known that there can be one.
    pub(crate) fn take_again(&mut self) -> bool {
        self.again.replace(false) == Some(true)
    }
}
