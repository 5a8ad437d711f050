//! The least that an r2r node can do in answer to an event: the yardstick of `bench/latency.py`.

use futures::{FutureExt, StreamExt};
use r2r::QosProfile;
use r2r::regroup_msgs::msg::{EnabledSet, Event};
use signal_hook::consts::SIGINT;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

fn main() -> anyhow::Result<()> {
    let interrupted = Arc::new(AtomicBool::new(false));
    signal_hook::flag::register(SIGINT, Arc::clone(&interrupted))?;
    let mut node = r2r::Node::create(r2r::Context::create()?, "echo", "/echo")?;
    let mut events = node.subscribe::<Event>("events", QosProfile::default().keep_all())?;
    let latched = QosProfile::default().transient_local().keep_last(1);
    let enabled = node.create_publisher("enabled", latched)?;
    while !interrupted.load(Ordering::Relaxed) {
        node.spin_once(Duration::from_millis(200));
        while let Some(Some(event)) = events.next().now_or_never() {
            enabled.publish(&EnabledSet {
                step: event.seq,
                ..Default::default()
            })?;
        }
    }
    Ok(())
}
