//! A site for RViz, in `map`: the map on `regroup/site`, and what goes on there on `regroup/traffic`.
//!
//! Each layer is one marker, however large the site. Nothing is drawn while nobody subscribes, and
//! nothing is sent twice. A site with no positions is not drawn.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;
use std::time::{Duration, Instant};

use anyhow::Result;
use r2r::Publisher;
use r2r::builtin_interfaces::msg::Time;
use r2r::geometry_msgs::msg::Point;
use r2r::regroup_msgs::msg::Route;
use r2r::std_msgs::msg::Header;
use r2r::visualization_msgs::msg::{Marker, MarkerArray};
use regroup_control::Team;
use regroup_control::runtime::Coordinator;
use regroup_control::runtime::wire::{Message, Packet};
use regroup_traffic::{Closure, LaneId, PlaceId, Site, ZoneId};

use super::{SITE_MARKERS, TRAFFIC_MARKERS, latched_qos, route_topic};
use crate::ros::convert::time;
use crate::ros::link::Link;
use crate::ros::markers::{
    AMBER, BLUE, Colour, FRAME, GREY, RED, WHITE, is_watched, label, marker,
};
use crate::ros::outbox::publish;
use crate::ros::tap::Tap;

const PERIOD: Duration = Duration::from_millis(250);

/// The most points in a layer, and the most names, of which each is a marker. A layer that would have
/// more points is cut short, and one that would have more names is left out.
const MOST_POINTS: usize = 400_000;
const MOST_NAMES: usize = 300;

/// Each floor is drawn this many metres above the one before.
const STOREY: f64 = 5.0;

const GREEN: Colour = [0.0, 0.6, 0.45];
const PURPLE: Colour = [0.8, 0.47, 0.65];

pub(super) struct Picture {
    team: Arc<Team>,
    site: Arc<Site>,
    /// The map's publisher, and whether that has been used.
    map: (Publisher<MarkerArray>, bool),
    /// The traffic's publisher, and what that has last sent.
    traffic: (Publisher<MarkerArray>, Vec<Marker>),
    /// Each robot's routes, and the latest. It subscribes to them once the traffic is watched.
    routes: Option<Vec<(Tap<Route>, Route)>>,
    closed: Vec<Closure>,
    /// The lanes of each zone that is more than a place. They are found when first needed.
    zones: Option<BTreeMap<ZoneId, Vec<LaneId>>>,
    due: Instant,
}

impl Picture {
    pub(super) fn new(link: &mut Link, site: Arc<Site>) -> Result<Self> {
        let mut publisher = |name| link.publisher(&link.resolve(name), latched_qos());
        Ok(Self {
            map: (publisher(SITE_MARKERS)?, false),
            traffic: (publisher(TRAFFIC_MARKERS)?, Vec::new()),
            team: Arc::clone(link.codec().team()),
            site,
            routes: None,
            closed: Vec::new(),
            zones: None,
            due: Instant::now(),
        })
    }

    /// Takes in what the coordinator has sent.
    pub(super) fn follow(&mut self, packet: &Packet) {
        if let Message::Status(_) = packet.message {
            packet.closed().clone_into(&mut self.closed);
        }
    }

    /// Empties its taps, and publishes if it is time to and somebody listens.
    pub(super) fn show(&mut self, link: &mut Link, coordinator: &Coordinator) -> Result<()> {
        for (routes, latest) in self.routes.iter_mut().flatten() {
            routes.for_each(|it| *latest = it);
        }
        let has_positions = (self.site.layout().places.first()).is_some_and(|it| it.at.is_some());
        if !has_positions || Instant::now() < self.due {
            return Ok(());
        }
        self.due = Instant::now() + PERIOD;
        let stamp = time(link.clock().stamp());
        if !self.map.1 && is_watched(&self.map.0) {
            self.map.1 = true;
            send(&self.map.0, draw_map(&self.site), &stamp);
        }
        if is_watched(&self.traffic.0) {
            if self.routes.is_none() {
                let robots = self.team.robots().filter(|it| it.1.travel().is_some());
                let routes = robots.map(|(_, robot)| {
                    let topic = link.resolve(&route_topic(robot.name()));
                    Ok((link.subscribe(&topic, latched_qos())?, Route::default()))
                });
                self.routes = Some(routes.collect::<Result<_>>()?);
            }
            let markers = self.draw_traffic(coordinator);
            if markers != self.traffic.1 {
                send(&self.traffic.0, markers.clone(), &stamp);
                self.traffic.1 = markers;
            }
        }
        Ok(())
    }

    fn draw_traffic(&mut self, coordinator: &Coordinator) -> Vec<Marker> {
        let site = &*self.site;
        let (mut planned, mut robots) = (BTreeSet::new(), Vec::new());
        for (id, robot) in self.team.robots() {
            let route = coordinator.planned_route(id);
            planned.extend(
                route
                    .windows(2)
                    .filter_map(|it| site.lane_between(it[0], it[1])),
            );
            robots.extend(route.first().map(|&place| (place, robot.name())));
        }
        let routes = self.routes.iter().flatten();
        let held = Vec::from_iter(routes.flat_map(|it| held_lanes(site, &it.1)));
        let along = held.iter().flat_map(|&it| site.zones_along(it));
        let taken =
            BTreeSet::from_iter(along.chain(robots.iter().flat_map(|it| site.zones_at(it.0))));
        let zones = self.zones.get_or_insert_with(|| lanes_of_zones(site));
        let barred = taken.into_iter().filter_map(|it| zones.get(it)).flatten();
        let barred = BTreeSet::from_iter(barred.copied());
        let closed = self.closed.iter().flat_map(|it| it.lanes(site));
        let size = 2.0 * site.layout().radius;
        let mut markers = vec![
            lanes(site, "held zones", PURPLE, 2, barred.into_iter()),
            lanes(site, "routes", BLUE, 3, planned.into_iter()),
            lanes(site, "held lanes", GREEN, 4, held.into_iter()),
            lanes(site, "closed", RED, 5, closed),
            places(site, "robots", GREEN, size, robots.iter().map(|it| it.0)),
        ];
        markers.extend(names(site, "robot names", WHITE, size, &robots));
        markers
    }
}

/// The lanes that are reserved for a robot.
fn held_lanes<'a>(site: &'a Site, route: &'a Route) -> impl Iterator<Item = LaneId> + 'a {
    let ahead = route.places.iter().take(route.held as usize);
    let legs = [&route.at].into_iter().chain(&route.places).zip(ahead);
    legs.map_while(|(from, to)| {
        let [from, to] = [from, to].map(|it| site.place_named(&it.place).ok());
        site.lane_between(from?, to?)
    })
}

fn draw_map(site: &Site) -> Vec<Marker> {
    let (mut doors, mut two_way, mut one_way) = (Vec::new(), Vec::new(), Vec::new());
    for lane in site.lanes() {
        let (from, to) = (site.from(lane), site.to(lane));
        match site.lane_between(to, from) {
            Some(_) if to < from => {}
            _ if site.is_ride(lane) || !site.lane(lane).doors.is_empty() => doors.push(lane),
            Some(_) => two_way.push(lane),
            None => one_way.push(lane),
        }
    }
    let radius = site.layout().radius;
    let mut markers = vec![
        lanes(site, "lanes", GREY, 1, two_way.into_iter()),
        lanes(site, "one-way lanes", WHITE, 1, one_way.into_iter()),
        lanes(site, "doors and lifts", AMBER, 1, doors.into_iter()),
        places(site, "places", GREY, radius / 2.0, site.places()),
    ];
    let named = Vec::from_iter(site.places().map(|it| (it, site.name(it))));
    markers.extend(names(site, "place names", GREY, -radius, &named));
    markers
}

fn lanes_of_zones(site: &Site) -> BTreeMap<ZoneId, Vec<LaneId>> {
    let mut zones = BTreeMap::<_, Vec<_>>::new();
    for lane in site.lanes() {
        let ends = [site.from(lane), site.to(lane)].map(|it| site.zone_of(it));
        for zone in site
            .zones_along(lane)
            .iter()
            .filter(|it| !ends.contains(it))
        {
            zones.entry(*zone).or_default().push(lane);
        }
    }
    zones
}

/// A layer of lanes. One of a higher `rank` lies above those of a lower one.
fn lanes(
    site: &Site,
    layer: &str,
    colour: Colour,
    rank: u8,
    lanes: impl Iterator<Item = LaneId>,
) -> Marker {
    let mut points = Vec::new();
    for lane in lanes {
        if points.len() >= MOST_POINTS {
            break;
        }
        let [from, to] =
            [site.from(lane), site.to(lane)].map(|it| point(site, it).z + 0.02 * f64::from(rank));
        for leg in site.course(lane).windows(2) {
            points.extend([(leg[0], from), (leg[1], to)].map(|([x, y], z)| Point { x, y, z }));
        }
    }
    let width = site.layout().radius * if rank > 1 { 0.5 } else { 0.2 };
    Marker {
        points,
        ..marker(layer, Marker::LINE_LIST as i32, colour, [width, 0.0, 0.0])
    }
}

fn places(
    site: &Site,
    layer: &str,
    colour: Colour,
    size: f64,
    places: impl Iterator<Item = PlaceId>,
) -> Marker {
    Marker {
        points: places.take(MOST_POINTS).map(|it| point(site, it)).collect(),
        ..marker(layer, Marker::POINTS as i32, colour, [size, size, 0.0])
    }
}

/// Each name, this many metres `north` of its place.
fn names(
    site: &Site,
    layer: &str,
    colour: Colour,
    north: f64,
    named: &[(PlaceId, &str)],
) -> Vec<Marker> {
    let few = named.iter().filter(|_| named.len() <= MOST_NAMES);
    let labels = few.map(|&(place, name)| {
        let Point { x, y, z } = point(site, place);
        let mut label = label(layer, colour, [x, y + north], name);
        label.pose.position.z += z;
        label
    });
    labels.collect()
}

fn point(site: &Site, place: PlaceId) -> Point {
    let place = site.place(place);
    let ([x, y], z) = (place.at.unwrap_or_default(), STOREY * place.level as f64);
    Point { x, y, z }
}

/// Replaces all that was sent before. RViz complains of a list with no points, so those are left out.
fn send(publisher: &Publisher<MarkerArray>, markers: Vec<Marker>, stamp: &Time) {
    let clearing = Marker {
        action: Marker::DELETEALL as i32,
        ..Default::default()
    };
    let drawn = (markers.into_iter()).filter(|it| !it.points.is_empty() || !it.text.is_empty());
    let mut markers = Vec::from_iter([clearing].into_iter().chain(drawn));
    for (id, marker) in (0..).zip(&mut markers) {
        let (stamp, frame_id) = (stamp.clone(), FRAME.into());
        (marker.id, marker.header) = (id, Header { stamp, frame_id });
    }
    publish(Some(publisher), MarkerArray { markers });
}
