//! Carries `tracing` events to where ROS users look: the console and log file, through rcutils so
//! that `--log-level` and its formats apply, and `/rosout`, which r2r does not publish.

use std::fmt::{self, Write};
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use r2r::rcl_interfaces::msg::Log;
use r2r::{LogSeverity, Publisher, QosProfile};
use tracing::field::{Field, Visit};
use tracing::{Event, Level, Subscriber};
use tracing_subscriber::layer::{Context, Layer, SubscriberExt};

use super::convert::time;
use crate::clock::since_epoch;

/// A longer line is cut: it can only be quoting something that came from the network.
const LONGEST_LINE: usize = 4096;

struct Sink {
    logger: String,
    rosout: Option<Publisher<Log>>,
}

static SINK: Mutex<Sink> = Mutex::new(Sink {
    logger: String::new(),
    rosout: None,
});

fn sink() -> MutexGuard<'static, Sink> {
    SINK.lock().unwrap_or_else(PoisonError::into_inner)
}

/// Starts logging to the console, under the name `logger`.
pub(super) fn start(logger: &str) {
    rename(logger);
    let subscriber = tracing_subscriber::registry().with(ToRos);
    // Fails only if logging has been started already.
    let _ = tracing::subscriber::set_global_default(subscriber);
}

/// From now on logs under the name of `node`, and to `/rosout` too.
pub(super) fn attach(node: &mut r2r::Node) -> r2r::Result<()> {
    let qos = QosProfile::default().keep_last(1000).transient_local();
    let rosout = node.create_publisher("/rosout", qos.lifespan(Duration::from_secs(10)))?;
    *sink() = Sink {
        logger: node.logger().to_owned(),
        rosout: Some(rosout),
    };
    Ok(())
}

/// From now on logs under the name `logger`.
pub(super) fn rename(logger: &str) {
    logger.clone_into(&mut sink().logger);
}

struct ToRos;

impl<S: Subscriber> Layer<S> for ToRos {
    fn on_event(&self, event: &Event<'_>, _: Context<'_, S>) {
        let mut line = Line::default();
        event.record(&mut line);
        let about = event.metadata();
        let (severity, level) = match *about.level() {
            Level::ERROR => (LogSeverity::Error, Log::ERROR as u8),
            Level::WARN => (LogSeverity::Warn, Log::WARN as u8),
            Level::INFO => (LogSeverity::Info, Log::INFO as u8),
            _ => (LogSeverity::Debug, Log::DEBUG as u8),
        };
        let file = about.file().unwrap_or_default();
        let line_number = about.line().unwrap_or_default();
        let sink = sink();
        r2r::log(&line.0, &sink.logger, file, line_number, severity);
        if let Some(rosout) = &sink.rosout
            && *about.level() <= Level::INFO
        {
            // There is nowhere left to report that logging failed.
            let _ = rosout.publish(&Log {
                stamp: time(since_epoch()),
                level,
                name: sink.logger.clone(),
                msg: line.0,
                file: file.to_owned(),
                function: String::new(),
                line: line_number,
            });
        }
    }
}

/// Bounded text with no control character: a NUL would make r2r panic, and the others could pass
/// for a line of their own or drive the terminal.
#[derive(Default)]
struct Line(String);

impl Write for Line {
    fn write_str(&mut self, text: &str) -> fmt::Result {
        for character in text.chars() {
            if self.0.len() >= LONGEST_LINE {
                return Err(fmt::Error);
            } else if character.is_control() {
                self.0.extend(character.escape_default());
            } else {
                self.0.push(character);
            }
        }
        Ok(())
    }
}

impl Visit for Line {
    fn record_debug(&mut self, field: &Field, value: &dyn fmt::Debug) {
        let _ = match field.name() {
            "message" => write!(self, "{value:?}"),
            name => write!(self, " {name}={value:?}"),
        };
    }
}
