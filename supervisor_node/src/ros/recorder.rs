//! The `recorder` node: writes the team's topics to an MCAP file, as `ros2 bag record` would.

use std::collections::{BTreeMap, BTreeSet};
use std::fs::File;
use std::io::{self, BufWriter};
use std::path::{Path, PathBuf};
use std::process::ExitCode;
use std::sync::Arc;
use std::time::{Duration, Instant};

use anyhow::{Context, Error, Result};
use mcap::records::MessageHeader;
use mcap::{WriteOptions, Writer};
use r2r::QosProfile;
use r2r::qos::DurabilityPolicy;
use regroup_control::Team;
use regroup_control::bridge::node::Catalog;

use super::link::Link;
use super::process::stopping;
use super::setup::{self, Invocation};
use super::site;
use super::tap::Tap;
use super::topic::Topic;
use crate::clock::since_epoch;
use crate::names;

const MAX_MEGABYTES: u64 = 4096;

/// How much of a recording is lost if the recorder is killed.
const FLUSH_PERIOD: Duration = Duration::from_secs(1);

/// How long it goes on once it is told to stop, to hear the other nodes' last messages.
const LINGER: Duration = Duration::from_millis(300);

/// How many messages of one topic may wait while it writes.
const DEPTH: usize = 1000;

/// What a message takes up besides its own bytes: its record, and its entry in an index.
const OVERHEAD: u64 = 47;

pub(super) fn run(mut invocation: Invocation) -> Result<ExitCode> {
    let parameters = &mut invocation.parameters;
    let budget = setup::budget(parameters)?;
    let team = Arc::new(setup::team_file(parameters, &budget)?);
    let limit = parameters.count("max_megabytes", MAX_MEGABYTES)?;
    let wanted = parameters.text("mcap", None)?;
    let is_simulated = parameters.flag("simulated", false)?;
    let mut link = invocation.join(team.clone(), false)?;

    let (path, file) =
        create(Path::new(&wanted)).with_context(|| format!("cannot write {wanted}"))?;
    let options = WriteOptions::new()
        .profile("ros2")
        .library("regroup")
        .compression(None);
    let mut writer = options.create(BufWriter::new(file))?;
    let mut channels = Vec::new();
    for (topic, type_name, qos) in topics(&link, &team, is_simulated) {
        let id = add_channel(&mut writer, &topic, type_name, &qos)?;
        let messages = link
            .node()
            .subscribe_raw(&topic, type_name, qos.keep_last(DEPTH));
        channels.push((
            id,
            Tap::new(messages.with_context(|| format!("cannot subscribe to {topic}"))?),
        ));
    }
    tracing::info!("recording in {}", path.display());
    let recorded = record(&mut link, &mut writer, &mut channels, limit);
    let finished = writer.finish().map(drop).map_err(Error::from);
    // The team goes on without its recording.
    if let Err(error) = recorded.and(finished) {
        tracing::error!("the recording in {} has ended: {error:#}", path.display());
    }
    Ok(ExitCode::SUCCESS)
}

type Bag = Writer<BufWriter<File>>;

fn record(
    link: &mut Link,
    writer: &mut Bag,
    channels: &mut [(u16, Tap<Vec<u8>>)],
    megabytes: u64,
) -> Result<()> {
    let (mut bytes, mut flushed, mut stopped) = (0, Instant::now(), None::<Instant>);
    while stopped.is_none_or(|at| at.elapsed() < LINGER) {
        link.receive(LINGER / 3);
        let time = u64::try_from(since_epoch().as_nanos())?;
        for (channel_id, messages) in channels.iter_mut() {
            for message in messages {
                bytes += message.len() as u64 + OVERHEAD;
                anyhow::ensure!(
                    bytes >> 20 < megabytes,
                    "it has reached `max_megabytes`, {megabytes}"
                );
                let header = MessageHeader {
                    channel_id: *channel_id,
                    sequence: 0,
                    log_time: time,
                    publish_time: time,
                };
                writer.write_to_known_channel(&header, &message)?;
            }
        }
        if flushed.elapsed() >= FLUSH_PERIOD {
            flushed = Instant::now();
            writer.flush()?;
        }
        stopped = stopped.or_else(|| stopping().then(Instant::now));
    }
    Ok(())
}

/// Creates `wanted`; or if that exists, the first of `NAME_1.mcap`, `NAME_2.mcap` and so on that does not.
fn create(wanted: &Path) -> io::Result<(PathBuf, File)> {
    let (mut path, mut count) = (wanted.to_owned(), 0);
    loop {
        match File::create_new(&path) {
            Err(error) if error.kind() == io::ErrorKind::AlreadyExists && !path.is_dir() => {
                count += 1
            }
            made => return Ok((path, made?)),
        }
        let stem = wanted.file_stem().unwrap_or_default().to_string_lossy();
        path.set_file_name(format!("{stem}_{count}.mcap"));
    }
}

/// The full name, the type and the quality of service of each topic.
fn topics(link: &Link, team: &Team, is_simulated: bool) -> Vec<(String, &'static str, QosProfile)> {
    let any = QosProfile::default().best_effort();
    let own = Topic::all(team).map(|it| {
        (
            link.resolve(&it.name(team)),
            it.type_name(team),
            it.subscriber_qos(team),
        )
    });
    let mut topics = Vec::from_iter(own);
    let mut seen = BTreeSet::new();
    topics.retain(|it| seen.insert(it.0.clone()));
    let of_site = site::topics(team).into_iter();
    topics.extend(of_site.map(|(name, type_name, qos)| (link.resolve(&name), type_name, qos)));
    topics.extend([
        (
            "/rosout".to_owned(),
            "rcl_interfaces/msg/Log",
            QosProfile::default().transient_local(),
        ),
        (
            "/diagnostics".to_owned(),
            "diagnostic_msgs/msg/DiagnosticArray",
            any.clone(),
        ),
        ("/clock".to_owned(), "rosgraph_msgs/msg/Clock", any.clone()),
    ]);
    if is_simulated {
        topics.push((
            link.resolve("regroup/markers"),
            "visualization_msgs/msg/MarkerArray",
            any.clone(),
        ));
        let odometry = team
            .robots()
            .filter(|it| names::spec_of(it.1.name()).is_none())
            .map(|it| link.resolve(&format!("{}/odom", it.1.name())));
        topics.extend(odometry.map(|it| (it, "nav_msgs/msg/Odometry", any.clone())));
    }
    topics
}

fn add_channel(writer: &mut Bag, topic: &str, type_name: &str, qos: &QosProfile) -> Result<u16> {
    let definition = Catalog::installed()
        .definition(type_name)
        .map_err(Error::msg)?;
    let schema = writer.add_schema(type_name, "ros2msg", definition.as_bytes())?;
    // With rmw's numbers, which every rosbag2 reads. `ros2 bag play` then latches what was latched.
    let durability = if qos.durability == DurabilityPolicy::TransientLocal {
        1
    } else {
        2
    };
    let never = "{sec: 0, nsec: 0}";
    let offered = format!(
        "- {{history: 1, depth: 10, reliability: 1, durability: {durability}, deadline: {never}, \
         lifespan: {never}, liveliness: 1, liveliness_lease_duration: {never}, \
         avoid_ros_namespace_conventions: false}}"
    );
    let metadata = BTreeMap::from([("offered_qos_profiles".to_owned(), offered)]);
    Ok(writer.add_channel(schema, topic, "cdr", &metadata)?)
}
