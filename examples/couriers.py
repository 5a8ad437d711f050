"""Stand-ins for the robots of config/bridges/couriers.yaml. They know nothing of Regroup.

Each has standard messages only: `goal_pose` in, `cmd_vel_gate` out of its navigation, `cmd_vel`
into its base, and `odom`, `battery_state` and /diagnostics. With `--broken ada`, ada's drive fails
its self-test.
"""

import argparse
import contextlib
import math

import rclpy
from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus
from geometry_msgs.msg import PoseStamped, Twist
from nav_msgs.msg import Odometry
from rclpy.executors import ExternalShutdownException, SingleThreadedExecutor
from rclpy.node import Node
from rclpy.qos import qos_profile_sensor_data
from sensor_msgs.msg import BatteryState
from std_msgs.msg import Bool
from std_srvs.srv import Trigger

HOMES = {"ada": complex(0, 1), "bob": complex(0, -1)}
TICK = 0.05  # seconds
SPEED = 1.0  # metres a second
COMMAND_TICKS = 10  # for which the base keeps to a velocity


class Courier(Node):
    """A robot that can drive in any direction. Points and velocities are x + iy."""

    def __init__(self, name: str, *, broken: bool) -> None:
        super().__init__("courier", namespace=name)
        self.robot, self.broken = name, broken
        self.position = self.goal = HOMES[name]
        self.velocity, self.ticks_left = 0j, 0

        self.create_subscription(PoseStamped, "goal_pose", self.on_goal, 10)
        self.create_subscription(Twist, "cmd_vel", self.on_velocity, 10)
        self.create_service(Trigger, "load", self.on_load)
        self.navigation = self.create_publisher(Twist, "cmd_vel_gate", 10)
        self.odometry = self.create_publisher(Odometry, "odom", qos_profile_sensor_data)
        self.battery = self.create_publisher(BatteryState, "battery_state", qos_profile_sensor_data)
        self.ready = self.create_publisher(Bool, "ready", 10)
        self.diagnostics = self.create_publisher(DiagnosticArray, "/diagnostics", 10)
        self.create_timer(TICK, self.drive)
        self.create_timer(1.0, self.report)

    def tell(self, words: str) -> None:
        print(f"{self.robot} {words}", flush=True)

    def on_goal(self, goal: PoseStamped) -> None:
        self.goal = complex(goal.pose.position.x, goal.pose.position.y)
        self.tell(f"heads for ({self.goal.real:g}, {self.goal.imag:g})")

    def on_velocity(self, twist: Twist) -> None:
        self.velocity, self.ticks_left = complex(twist.linear.x, twist.linear.y), COMMAND_TICKS

    def on_load(self, _: Trigger.Request, response: Trigger.Response) -> Trigger.Response:
        self.tell("loads the parcel")
        response.success = True
        return response

    def drive(self) -> None:
        if self.ticks_left > 0 and not self.broken:
            self.ticks_left -= 1
            self.position += self.velocity * TICK
        odometry = Odometry()
        odometry.header.frame_id = "map"
        odometry.pose.pose.position.x = self.position.real
        odometry.pose.pose.position.y = self.position.imag
        self.odometry.publish(odometry)

        way = self.goal - self.position
        wanted = way * SPEED / math.hypot(abs(way), 0.3)
        twist = Twist()
        twist.linear.x, twist.linear.y = wanted.real, wanted.imag
        self.navigation.publish(twist)

    def report(self) -> None:
        self.battery.publish(BatteryState(percentage=0.9))
        self.ready.publish(Bool(data=not self.broken))
        level = DiagnosticStatus.ERROR if self.broken else DiagnosticStatus.OK
        status = DiagnosticStatus(name="drive", hardware_id=self.robot, level=level)
        self.diagnostics.publish(DiagnosticArray(status=[status]))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--broken", choices=HOMES, help="the robot whose drive is broken")
    broken = parser.parse_known_args()[0].broken
    rclpy.init()
    executor = SingleThreadedExecutor()
    for name in HOMES:
        executor.add_node(Courier(name, broken=name == broken))
    with contextlib.suppress(KeyboardInterrupt, ExternalShutdownException):
        executor.spin()


if __name__ == "__main__":
    main()
