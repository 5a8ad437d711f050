//! Between the protocol's messages, which hold ids, and `regroup_msgs`, which hold names.
//!
//! Anyone may publish anything, so decoding checks every name and state against the robot whose
//! topic it came on: the state machines index with them.
//!
//! `encode` and `decode` go one way each, and `extensions` finds the field for what has been added.
//! `bundle` has the arbiters' messages share one, and `site` has the messages about a site.

mod bundle;
mod decode;
mod encode;
mod extensions;
mod site;

use std::sync::Arc;
use std::time::Duration;

use r2r::builtin_interfaces::msg as builtin;
use regroup_control::runtime::wire::{GoalState, Message, Packet, Phase, Verdict, Why};
use regroup_control::{RobotId, Team};

pub(crate) use bundle::Bundled;
pub(crate) use extensions::Extended;
pub(crate) use site::{Answer, pose};

/// The most bytes of a name that an error repeats.
const QUOTED: usize = 80;

/// What a node has to do with simulations.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Realm {
    /// It refuses the messages of simulated nodes.
    Real,
    /// It follows `/clock`, and so may hear them.
    SimulatedTime,
    /// It marks its own, and refuses those of other nodes that do not.
    Simulated,
    /// It is a simulator that has not been told that its team's nodes mark theirs.
    LoneSimulator,
}

/// Converts the messages of one team.
#[derive(Clone, Debug)]
pub(crate) struct Codec {
    team: Arc<Team>,
    fingerprint: u64,
    realm: Realm,
}

impl Codec {
    pub(crate) fn new(team: Arc<Team>, realm: Realm) -> Self {
        Self {
            realm,
            fingerprint: team.fingerprint(),
            team,
        }
    }

    pub(crate) fn team(&self) -> &Arc<Team> {
        &self.team
    }

    pub(crate) fn fingerprint(&self) -> u64 {
        self.fingerprint
    }

    pub(crate) fn is_real(&self) -> bool {
        self.realm == Realm::Real
    }

    /// A message as this node sends it.
    pub(crate) fn marked<T: Extended>(&self, mut message: T) -> T {
        if let Realm::Simulated | Realm::LoneSimulator = self.realm {
            message.mark();
        }
        message
    }

    /// Refuses a simulated node's message if this node is real, and the other way round.
    pub(crate) fn admit(&self, message: &mut impl Extended) -> Result<(), String> {
        let is_marked = message.unmark();
        self.admit_if(is_marked, message.is_a_nodes())
    }

    /// The packet in a `message` that came in the namespace of `robot`, or in the team's.
    pub(crate) fn unpack<T: Extended>(
        &self,
        robot: Option<RobotId>,
        mut message: T,
        decode: impl FnOnce(T) -> Result<Message, String>,
    ) -> Result<Packet, String> {
        self.admit(&mut message)?;
        let extensions = message.extensions(&self.team, robot);
        match decode(message)? {
            foreign @ Message::Foreign(_) => Ok(foreign.into()),
            message => Ok(Packet::new(message, extensions?)),
        }
    }

    fn admit_if(&self, is_marked: bool, is_a_nodes: bool) -> Result<(), String> {
        let why = match (self.realm, is_marked) {
            (Realm::Real, true) => "it is a simulation's, and this node is real",
            (Realm::Simulated, false) if is_a_nodes => {
                "it is a real node's, and this node is simulated"
            }
            _ => return Ok(()),
        };
        Err(format!(
            "{why}; give the simulation another ROS_DOMAIN_ID, or all its nodes `simulated:=true`"
        ))
    }

    pub(crate) fn robot_name(&self, robot: RobotId) -> String {
        text(self.team.robot(robot).name())
    }
}

/// An enum that travels as a word. The words are the constants of its `.msg` file.
pub(crate) trait Word: Sized {
    fn word(self) -> &'static str;
    fn from_word(word: &str) -> Result<Self, String>;
}

macro_rules! words {
    ($type:ident, $what:literal: $($variant:ident $word:literal),+) => {
        impl Word for $type {
            fn word(self) -> &'static str {
                match self {
                    $(Self::$variant => $word),+
                }
            }

            fn from_word(word: &str) -> Result<Self, String> {
                match word {
                    $($word => Ok(Self::$variant),)+
                    _ => Err(unknown(word, $what)),
                }
            }
        }
    };
}

words!(Phase, "a phase": Running "running", Held "held", Halted "halted", Silent "silent");
words!(Verdict, "a verdict": Normal "normal", Suspected "suspected", Certain "certain");
words!(Why, "a reason": Impossible "impossible", Supervisor "supervisor", Safety "safety",
    Stuck "stuck", Voting "voting", Held "held", Halted "halted");
words!(GoalState, "the state of a goal":
    Active "active", Arrived "arrived", CutOff "cut_off", Cancelled "cancelled");

/// Says that `name`, which may be huge, is not `what`.
pub(crate) fn unknown(name: &str, what: &str) -> String {
    format!("`{name:.QUOTED$}` is not {what}")
}

/// A ROS time or duration holds at most 68 years.
fn split(span: Duration) -> (i32, u32) {
    let seconds = i32::try_from(span.as_secs()).unwrap_or(i32::MAX);
    (seconds, span.subsec_nanos())
}

/// A negative one counts as zero.
pub(crate) fn join(seconds: i32, nanoseconds: u32) -> Duration {
    u64::try_from(seconds).map_or(Duration::ZERO, |it| Duration::new(it, nanoseconds))
}

pub(crate) fn time(since_epoch: Duration) -> builtin::Time {
    let (sec, nanosec) = split(since_epoch);
    builtin::Time { sec, nanosec }
}

fn duration(span: Duration) -> builtin::Duration {
    let (sec, nanosec) = split(span);
    builtin::Duration { sec, nanosec }
}

/// Text that r2r can send: it panics on a NUL.
pub(crate) fn text(words: &str) -> String {
    words.replace('\0', "\\0")
}
