//! `regroup route`: one plan that takes every robot to its goal.

use std::path::PathBuf;
use std::time::Duration;

use anyhow::{Context, Result, anyhow, bail};
use regroup_automata::Budget;
use regroup_traffic::{
    Closure, Closures, CutOff, Effort, Journey, Routes, Site, Trip, Unrouted, read_trips, route,
};
use serde::Serialize;
use serde_json::{Value, json};

use super::{Options, export};
use crate::output::{self, Output, Status, count, seconds};

/// How many routes, and how many places of each, are told unless the user asks for all.
const MOST_ROUTES: usize = 20;
const MOST_PLACES: usize = 16;

#[derive(Debug, clap::Subcommand)]
pub enum Command {
    /// Plan routes on a site, with no collision and no deadlock under any delays
    Route(Arguments),
}

#[derive(Debug, clap::Args)]
pub struct Arguments {
    /// The site, in any format; FILE#FLEET takes one fleet's lanes
    #[arg(id = "map", value_name = "SITE")]
    site: PathBuf,
    /// A file with {ROBOT: {from: PLACE, to: PLACE}}, or a MovingAI .scen
    trips: PathBuf,
    /// Take only the first N robots
    #[arg(long, value_name = "N")]
    robots: Option<usize>,
    /// Places that no robot may enter; doors and lifts too
    #[arg(long, value_name = "PLACE", num_args = 1..)]
    closed: Vec<String>,
    #[command(flatten)]
    options: Options,
    /// Breaks ties; the same seed gives the same plan
    #[arg(long, value_name = "N", default_value_t = Effort::default().seed)]
    seed: u64,
    /// The most states that are searched for quicker routes, once there is a plan
    #[arg(long, value_name = "N", default_value_t = Effort::default().refinement)]
    refine: usize,
    /// Save the plan as a team file, on which `regroup check` tries every interleaving
    #[arg(long, value_name = "FILE")]
    save_team: Option<PathBuf>,
    /// Tell every route in full
    #[arg(long)]
    all: bool,
    /// The seconds after which the outcome is `undecided`
    #[arg(long, value_name = "SECONDS", default_value = "60", value_parser = seconds)]
    time_limit: Duration,
    /// The most states in the search for a plan
    #[arg(long, value_name = "N", default_value_t = Budget::DEFAULT_STATES)]
    max_states: usize,
}

/// The object of `--json`. A plan can have millions of moves, so they are not made into values.
#[derive(Serialize)]
struct Answer<'a> {
    outcome: &'a str,
    moves: Vec<[&'a str; 2]>,
    cut_off: Vec<&'a str>,
    #[serde(flatten)]
    rest: Value,
}

impl Command {
    pub fn run(self, output: Output) -> Result<Status> {
        let Self::Route(arguments) = self;
        let map = arguments.options.load(&arguments.site)?;
        let site = &map.site;
        let trips = read_trips(&arguments.trips, site, arguments.robots)?;
        let closures =
            closures(site, &arguments.closed).map_err(|why| anyhow!("--closed: {why}"))?;
        let journeys = Vec::from_iter(trips.iter().map(|it| Journey {
            from: it.from,
            to: it.to,
            fleets: site.fleets_at(it.from),
        }));
        let effort = Effort {
            seed: arguments.seed,
            refinement: arguments.refine,
        };
        let budget = output::budget(arguments.max_states, Some(arguments.time_limit));
        let routes = route(site, &closures, &journeys, effort, &budget);
        drop(budget);
        let name = |robot: usize| trips[robot].robot.as_str();
        let routes = match routes {
            Ok(routes) => routes,
            Err(Unrouted::Starts(breach)) => {
                bail!(
                    "{}: at their starts, {}",
                    arguments.trips.display(),
                    breach.describe(site, name)
                )
            }
            Err(Unrouted::Refused(breach)) => {
                bail!(
                    "the traffic rule has refused the planner's plan, which is a bug: {}",
                    breach.describe(site, name)
                )
            }
            Err(Unrouted::Undecided(limit)) => {
                let why = format!("no plan was found and none was ruled out, as {limit}");
                output.say(format_args!(
                    "Undecided: {why}. Try another --seed, or raise the limit."
                ));
                output.object(
                    || json!({"outcome": "undecided", "moves": [], "cut_off": [], "error": why}),
                );
                return Ok(Status::Failed);
            }
        };
        if let Some(path) = &arguments.save_team {
            let team = serde_yaml::to_string(&export::team(site, &trips, &routes.moves))?;
            std::fs::write(path, team)
                .with_context(|| format!("{}: cannot write it", path.display()))?;
        }
        let plan = Plan {
            site,
            trips: &trips,
            routes: &routes,
        };
        match output.json {
            true => output.serialized(&plan.answer(&map.warnings)),
            false => plan.tell(output, arguments.all),
        }
        Ok(routes.cut_off.is_empty().into())
    }
}

fn closures(site: &Site, names: &[String]) -> Result<Closures, String> {
    let mut closures = Closures::new(site);
    for name in names {
        let closure = (site.place_named(name).map(Closure::Place))
            .or_else(|_| Closure::named(site, &[name]))?;
        (closure.lanes(site).into_iter()).for_each(|lane| closures.close_lane(lane));
    }
    Ok(closures)
}

struct Plan<'a> {
    site: &'a Site,
    trips: &'a [Trip],
    routes: &'a Routes,
}

impl Plan<'_> {
    /// In metres: the sums of the shortest ways and of the arrival times, and the last arrival.
    fn figures(&self) -> [f64; 3] {
        let arrivals = || self.routes.arrivals.iter().flatten();
        let last = arrivals().map(|it| it.1).max().unwrap_or_default();
        let sums = [
            arrivals().map(|it| it.0).sum(),
            arrivals().map(|it| it.1).sum(),
            last,
        ];
        sums.map(|millimetres: u64| millimetres as f64 / 1000.0)
    }

    fn reason(&self, robot: usize, why: CutOff) -> String {
        let Trip { from, to, .. } = self.trips[robot];
        let (from, to) = (self.site.name(from), self.site.name(to));
        match why {
            CutOff::NoWay => format!("no lanes that are open to it lead from `{from}` to `{to}`"),
            CutOff::GoalTaken(other) => {
                let Trip {
                    robot, to: taken, ..
                } = &self.trips[other];
                format!(
                    "it cannot stay at `{to}` while `{robot}` stays at `{}`",
                    self.site.name(*taken)
                )
            }
            CutOff::NoRoom => {
                "there is no room for all the robots to get past each other".to_owned()
            }
        }
    }

    fn answer(&self, warnings: &[String]) -> Answer<'_> {
        let (Self { site, routes, .. }, name) =
            (self, |robot: usize| self.trips[robot].robot.as_str());
        let [shortest, arrivals, last] = self.figures();
        let reasons = routes.cut_off.iter();
        let reasons =
            reasons.map(|&(robot, why)| (name(robot).to_owned(), self.reason(robot, why).into()));
        Answer {
            outcome: if routes.cut_off.is_empty() {
                "routed"
            } else {
                "partial"
            },
            moves: (routes
                .moves
                .iter()
                .map(|it| [name(it.robot), site.name(site.to(it.lane))]))
            .collect(),
            cut_off: routes.cut_off.iter().map(|it| name(it.0)).collect(),
            rest: json!({
                "reasons": Value::Object(reasons.collect()),
                "sum_of_shortest": shortest,
                "sum_of_arrivals": arrivals,
                "last_arrival": last,
                "warnings": warnings,
            }),
        }
    }

    fn tell(&self, output: Output, all: bool) {
        let Self {
            site,
            trips,
            routes,
        } = self;
        let mut ways = Vec::from_iter(trips.iter().map(|it| vec![site.name(it.from)]));
        (routes.moves.iter()).for_each(|it| ways[it.robot].push(site.name(site.to(it.lane))));
        let shown = if all { trips.len() } else { MOST_ROUTES };
        for (trip, way) in trips.iter().zip(&mut ways).take(shown) {
            if !all && way.len() > MOST_PLACES {
                way.splice(MOST_PLACES / 2..way.len() - MOST_PLACES / 2, ["..."]);
            }
            output.say(format_args!("{}: {}", trip.robot, way.join(" > ")));
        }
        if trips.len() > shown {
            output.say(format_args!(
                "... and {} more; --all tells every route.",
                trips.len() - shown
            ));
        }
        output.say("");
        for &(robot, why) in &routes.cut_off {
            output.say(format_args!(
                "`{}` is cut off: {}.",
                trips[robot].robot,
                self.reason(robot, why)
            ));
        }
        let (robots, moves) = (
            count(trips.len(), "robot"),
            count(routes.moves.len(), "move"),
        );
        match routes.cut_off.len() {
            0 => output.say(format_args!("Routed: {robots} in {moves}.")),
            cut => output.say(format_args!(
                "Partial: {} of {robots} in {moves}.",
                trips.len() - cut
            )),
        }
        if let [shortest, arrivals, last] = self.figures()
            && shortest > 0.0
        {
            output.say(format_args!(
                "At 1 m/s the last arrives after {last:.0} s, and the times sum to {:.2} times the shortest ways.",
                arrivals / shortest
            ));
        }
    }
}
