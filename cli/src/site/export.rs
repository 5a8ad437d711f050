//! A plan as an ordinary team, so that `regroup check` can judge the traffic rule by other means.
//!
//! Each robot is its route. Each zone that two robots use is a passive subsystem, which lets them in by
//! their tickets; and a spec, which knows nothing of tickets and says only that one is there at a time.
//! All supervisors are given and forbid nothing, so synthesis cannot mend a bad plan.

use std::collections::BTreeMap;

use regroup_traffic::{Move, Site, Trip, ZoneId};
use serde_json::{Map, Value, json};

/// A robot's stay in a zone: the events with which it comes and goes, unless it starts or ends there.
struct Stay {
    robot: usize,
    enters: Option<String>,
    leaves: Option<String>,
}

pub(super) fn team(site: &Site, trips: &[Trip], moves: &[Move]) -> Value {
    let mut events = vec![Vec::new(); trips.len()];
    let mut stays = BTreeMap::<ZoneId, Vec<Stay>>::new();
    let stay = |robot, enters| Stay {
        robot,
        enters,
        leaves: None,
    };
    for (robot, trip) in trips.iter().enumerate() {
        for &zone in site.zones_at(trip.from) {
            stays.entry(zone).or_default().push(stay(robot, None));
        }
    }
    for &Move { robot, lane } in moves {
        let number = events[robot].len() / 2 + 1;
        let [goes, arrives] = ["goes", "arrives"].map(|it| format!("r{robot}_{it}_{number}"));
        for zone in site.zones_along(lane) {
            let queue = stays.entry(*zone).or_default();
            if !site.zones_at(site.from(lane)).contains(zone) {
                queue.push(stay(robot, Some(goes.clone())));
            }
            let own = queue.iter_mut().rfind(|it| it.robot == robot);
            if let Some(own) = own.filter(|_| !site.zones_at(site.to(lane)).contains(zone)) {
                own.leaves = Some(arrives.clone());
            }
        }
        events[robot].extend([goes, arrives]);
    }

    let (mut robots, mut specs) = (Map::new(), Map::new());
    for (robot, events) in events.iter().enumerate() {
        let commands = events.iter().step_by(2).collect();
        robots.insert(
            format!("r{robot}"),
            subsystem(events.iter().collect(), commands),
        );
    }
    stays.retain(|_, queue| queue.iter().any(|it| it.robot != queue[0].robot));
    for (zone, queue) in &stays {
        let order = queue
            .iter()
            .flat_map(|it| it.enters.iter().chain(&it.leaves));
        let mut tickets = subsystem(
            order.collect(),
            queue.iter().flat_map(|it| &it.enters).collect(),
        );
        tickets["passive"] = true.into();
        robots.insert(format!("tickets_{}", zone.index()), tickets);
        let to = |event: &Option<String>, state: &str| Some((event.clone()?, Value::from(state)));
        let states = json!({
            "free": Map::from_iter(queue.iter().filter_map(|it| to(&it.enters, "taken"))),
            "taken": Map::from_iter(queue.iter().filter_map(|it| to(&it.leaves, "free"))),
        });
        let initial = if queue[0].enters.is_some() {
            "free"
        } else {
            "taken"
        };
        specs.insert(
            format!("zone_{}", zone.index()),
            json!({"initial": initial, "states": states}),
        );
    }
    json!({"regroup": 1, "robots": robots, "specs": specs})
}

fn subsystem(events: Vec<&String>, commands: Vec<&String>) -> Value {
    let anything = json!({"initial": "any", "states": {"any": {}}});
    let plant = match events.is_empty() {
        true => anything.clone(),
        false => json!({"sequence": events}),
    };
    json!({"plant": plant, "supervisor": anything, "controllable": commands})
}
