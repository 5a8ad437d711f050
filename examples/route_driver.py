"""A driver that follows ROBOT/route, for any robot on a site.

Start a team that has a site, then `route_driver.py ROBOT`, and give it goals with `regroup go`.
This robot has no wheels, and takes the same time for every lane: put your navigation in `drive`.
"""

import argparse
import contextlib

import rclpy
from driver import LATCHED, Driver
from rclpy.duration import Duration
from rclpy.executors import ExternalShutdownException
from regroup_msgs.msg import Route, Waypoint

TICK = 0.05  # seconds


class RouteDriver(Driver):
    """Drives through the places that are released, and reports each, and the end of a trip."""

    def __init__(self, robot: str, seconds_per_lane: float) -> None:
        super().__init__(robot)
        self.seconds_per_lane = seconds_per_lane
        self.driven = 0.0  # seconds, on the lane that it is on
        self.route = Route()
        self.expiry = self.get_clock().now()
        self.reported = ""  # the last place, until the route is known to take it in
        self.last_trip: tuple[int, int] | None = None
        self.create_subscription(Route, "route", self.on_route, LATCHED)
        self.create_timer(TICK, self.drive)

    def on_route(self, route: Route) -> None:
        self.route = route
        self.expiry = self.get_clock().now() + Duration.from_msg(route.valid_for)

    def released(self) -> list[Waypoint]:
        """The places through which the robot may drive now. With none it must stand still."""
        route = self.route
        if not self.next_grant or self.get_clock().now() >= self.expiry:
            return []
        # Until the supervisor has the last report, the route begins behind the robot.
        if not self.unconfirmed and route.enabled_id >= self.enabled.id:
            self.reported = ""
        held = [route.at.place, *(it.place for it in route.places[: route.held])]
        place = self.reported or route.at.place
        return list(route.places[held.index(place) : route.released]) if place in held else []

    def drive(self) -> None:
        if ahead := self.released():
            self.driven += TICK
            if self.driven >= self.seconds_per_lane:
                self.say(f"at: {ahead[0].place}")
                self.driven, self.reported = 0.0, ahead[0].place
                print(ahead[0].place, flush=True)
        trip = (self.route.mission, self.route.trip)
        if self.route.ends_with and self.next_grant and trip != self.last_trip:
            self.last_trip = trip
            self.say(self.route.ends_with)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("robot")
    parser.add_argument("--seconds-per-lane", type=float, default=1.0)
    options, ros_arguments = parser.parse_known_args()
    rclpy.init(args=ros_arguments)
    with contextlib.suppress(KeyboardInterrupt, ExternalShutdownException):
        rclpy.spin(RouteDriver(options.robot, options.seconds_per_lane))


if __name__ == "__main__":
    main()
