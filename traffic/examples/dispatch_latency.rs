//! Times the dispatcher's turns among many robots that take random goals: `dispatch_latency SITE ROBOTS`.
//!
//! It prints one JSON object, with milliseconds for each kind of turn. `bench/route.py` runs it.

#[allow(dead_code)]
#[path = "../tests/routing/fleet.rs"]
mod fleet;

use std::error::Error;
use std::path::Path;

use rand::prelude::*;
use rand_pcg::Pcg64Mcg;
use regroup_traffic::{Occupancy, Presence, SiteFile};
use serde_json::{Value, json};

use fleet::Fleet;

const WARM_UP: u64 = 600;
const TURNS: u64 = 1200;
const DEATHS: usize = 20;

fn main() -> Result<(), Box<dyn Error>> {
    let [_, site, robots] = &Vec::from_iter(std::env::args())[..] else {
        return Err("usage: dispatch_latency SITE ROBOTS".into());
    };
    let (site, robots) = (SiteFile::read(Path::new(site))?.site()?, robots.parse()?);
    let mut starts = Vec::from_iter(site.places());
    starts.shuffle(&mut Pcg64Mcg::seed_from_u64(0));
    starts.truncate(robots);
    Occupancy::new(&site, starts.iter().copied().map(Some))
        .map_err(|_| "two starts share a zone")?;
    let mut fleet = Fleet::new(site, &starts, 0);
    while fleet.ticks < WARM_UP {
        give_goals(&mut fleet, robots);
        fleet.tick();
    }

    // A goal reaches the dispatcher in the turn after the one in which it is given.
    let (mut with_goal, mut without, mut was_given) = (Vec::new(), Vec::new(), false);
    for _ in 0..TURNS {
        let is_given = give_goals(&mut fleet, 1);
        fleet.tick();
        let turns = if std::mem::replace(&mut was_given, is_given) {
            &mut with_goal
        } else {
            &mut without
        };
        turns.push(fleet.thinking.as_secs_f64());
    }

    // A repair is all the turns from the robot's retirement until the recalled tickets are planned anew.
    let mut repairs = Vec::new();
    for robot in 0..DEATHS.min(robots / 10) {
        (fleet.robots[robot].is_dead, fleet.robots[robot].presence) =
            (true, Some(Presence::Retired));
        let turns = (0..4).map(|_| {
            fleet.tick();
            fleet.thinking.as_secs_f64()
        });
        repairs.push(turns.sum());
        for _ in 0..20 {
            give_goals(&mut fleet, robots);
            fleet.tick();
        }
    }
    let served: usize = fleet.robots.iter().map(|it| it.served).sum();
    let (goal, other, repair) = (spread(with_goal), spread(without), spread(repairs));
    println!(
        "{}",
        json!({"new_goal": goal, "other": other, "repair": repair, "served": served})
    );
    Ok(())
}

/// Gives goals to at most `most` of the robots that have none, and says whether there were any.
fn give_goals(fleet: &mut Fleet, most: usize) -> bool {
    let is_idle = |&it: &usize| fleet.robots[it].navigator.goal().is_none() || fleet.is_refused(it);
    let idle = Vec::from_iter((0..fleet.robots.len()).filter(is_idle).take(most));
    for &robot in &idle {
        let goal = fleet.site.places().choose(&mut fleet.random);
        fleet.robots[robot].navigator.set_goal(goal);
    }
    !idle.is_empty()
}

fn spread(mut seconds: Vec<f64>) -> Value {
    seconds.sort_by(f64::total_cmp);
    let at = |part: f64| {
        seconds
            .get((part * (seconds.len() as f64 - 1.0)) as usize)
            .map(|it| 1000.0 * it)
    };
    json!({"count": seconds.len(), "median": at(0.5), "p90": at(0.9), "most": at(1.0)})
}
