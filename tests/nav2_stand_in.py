"""A robot that behaves as one with Nav2 does, as far as a bridge can tell.

It has Nav2's chain of velocities, in nodes of the same names: the controller publishes cmd_vel_nav,
the smoother cmd_vel_smoothed, and the collision monitor and the docking server cmd_vel. It can
drive in any direction, and points and velocities are x + iy.
"""

import cmath
import time

from geometry_msgs.msg import TransformStamped, Twist
from lifecycle_msgs.msg import State
from lifecycle_msgs.srv import GetState
from nav2_msgs.action import DockRobot, NavigateThroughPoses, NavigateToPose, UndockRobot
from nav_msgs.msg import Odometry
from rclpy.action import ActionServer, CancelResponse, GoalResponse
from rclpy.duration import Duration
from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile
from rclpy.task import Future
from tf2_msgs.msg import TFMessage

TICK = 0.05
TOLERANCE = 0.25
# How near a pose on the way the robot must come, for that to be passed.
PASSING = 0.2
ACCELERATION = 5.0
BASE_TIMEOUT = 0.5
# For how long the smoother and the monitor go on publishing zeros.
ZEROS_FOR = 2.0
NO_PATH = 208
# Where the frame `odom` is in `map`, and how it is turned.
ODOM_ORIGIN, ODOM_TURN = complex(-3, 5), cmath.rect(1, 0.7)


def twist(velocity):
    message = Twist()
    message.linear.x, message.linear.y = velocity.real, velocity.imag
    return message


def velocity_of(message):
    return complex(message.linear.x, message.linear.y)


def poses_of(goal):
    """Releases of Nav2 after Jazzy have the array in a message of its own."""
    return [goal.pose] if hasattr(goal, "pose") else getattr(goal.poses, "goals", goal.poses)


def point_of(pose):
    return complex(pose.pose.position.x, pose.pose.position.y)


class Server:
    """A managed node with action servers that, like Nav2's, run one goal at a time."""

    def __init__(self, node, actions, active):
        self.active = active
        self.cancels = True
        # Every goal that was sent, and how each accepted one has ended.
        self.offered, self.accepted, self.ends = [], [], []
        self.goal = None
        self.futures = {}
        node.create_service(GetState, "~/get_state", self.on_get_state)
        self.servers = [
            ActionServer(
                node,
                kind,
                name,
                self.execute,
                goal_callback=self.on_goal,
                handle_accepted_callback=self.on_accepted,
                cancel_callback=lambda _: CancelResponse(1 + self.cancels),
            )
            for name, kind in actions.items()
        ]

    def on_get_state(self, _, response):
        states = (State.PRIMARY_STATE_INACTIVE, State.PRIMARY_STATE_ACTIVE)
        response.current_state.id = states[self.active]
        return response

    def on_goal(self, goal):
        self.offered.append(goal)
        return GoalResponse.ACCEPT if self.active else GoalResponse.REJECT

    def on_accepted(self, handle):
        self.end("abort")
        self.goal = handle
        self.accepted.append(handle.request)
        self.futures[bytes(handle.goal_id.uuid)] = Future(
            executor=handle._action_server._node.executor
        )
        handle.execute()

    async def execute(self, handle):
        code = await self.futures[bytes(handle.goal_id.uuid)]
        return handle._action_server.action_type.Result(error_code=code)

    def end(self, how, code=0):
        if self.goal:
            getattr(self.goal, how)()
            self.futures[bytes(self.goal.goal_id.uuid)].set_result(code)
            self.ends.append(how)
            self.goal = None

    def current(self):
        """The goal that it is to pursue now."""
        if self.goal and self.goal.is_cancel_requested:
            self.end("canceled")
        elif not self.active:
            self.end("abort")
        return self.goal and self.goal.request


class Nav2:
    def __init__(self, graph, namespace, *, out="cmd_vel_gate", active=True, speed=1.0):
        """`out` is where the collision monitor and the docking server publish."""
        self.graph, self.namespace, self.speed = graph, namespace, speed
        self.nodes = []
        self.position = 0j
        self.blocked = set()
        self.obstacle = False
        self.localised = True
        # Every velocity that the base has been given.
        self.commanded = []
        self.commanded_at = self.wished_at = -1e9
        self.wish = self.smoothed = self.velocity = 0j
        # The goal that is being driven, and how many of its poses have been passed.
        self.driven, self.passed = None, 0

        actions = {
            "navigate_to_pose": NavigateToPose,
            "navigate_through_poses": NavigateThroughPoses,
        }
        self.navigator = Server(self.node("bt_navigator"), actions, active)
        docking = self.node("docking_server")
        self.docking = Server(
            docking, {"dock_robot": DockRobot, "undock_robot": UndockRobot}, active
        )
        self.docking_out = docking.create_publisher(Twist, out, 1)
        self.controller_out = self.node("controller_server").create_publisher(
            Twist, "cmd_vel_nav", 1
        )
        smoother = self.node("velocity_smoother")
        smoother.create_subscription(Twist, "cmd_vel_nav", self.on_wish, 1)
        self.smoother_out = smoother.create_publisher(Twist, "cmd_vel_smoothed", 1)
        monitor = self.node("collision_monitor")
        monitor.create_subscription(Twist, "cmd_vel_smoothed", self.on_smoothed, 1)
        self.monitor_out = monitor.create_publisher(Twist, out, 1)

        self.base = self.node("base")
        self.base.create_subscription(Twist, "cmd_vel", self.on_velocity, 1)
        self.odometry = self.base.create_publisher(Odometry, "odom", 10)
        self.tf = self.base.create_publisher(TFMessage, "tf", 100)
        latched = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
        fixed = self.transform("base_footprint", "base_link", 0j)
        self.base.create_publisher(TFMessage, "tf_static", latched).publish(fixed)
        self.base.create_timer(TICK, self.tick)

    def node(self, name):
        options = {"enable_rosout": False, "start_parameter_services": False}
        node = Node(name, namespace=self.namespace, context=self.graph.context, **options)
        self.nodes.append(node)
        self.graph.executor.add_node(node)
        return node

    def transform(self, parent, child, origin, turn=1, ahead=0):
        stamped = TransformStamped(child_frame_id=child)
        stamped.header.frame_id = parent
        stamped.header.stamp = (self.base.get_clock().now() + Duration(seconds=ahead)).to_msg()
        translation, rotation, half = (
            stamped.transform.translation,
            stamped.transform.rotation,
            cmath.sqrt(turn),
        )
        translation.x, translation.y = origin.real, origin.imag
        rotation.w, rotation.z = half.real, half.imag
        return TFMessage(transforms=[stamped])

    def on_wish(self, message):
        self.wish, self.wished_at = velocity_of(message), time.monotonic()

    def on_smoothed(self, message):
        self.monitor_out.publish(twist(0j) if self.obstacle else message)

    def on_velocity(self, message):
        self.velocity = velocity_of(message)
        self.commanded.append(self.velocity)
        self.commanded_at = time.monotonic()

    def toward(self, target):
        way = target - self.position
        return way / abs(way) * min(self.speed, abs(way) / TICK / 4)

    def tick(self):
        self.navigate()
        self.dock()
        if time.monotonic() < self.wished_at + ZEROS_FOR:
            change = self.wish - self.smoothed
            self.smoothed += change * min(1, ACCELERATION * TICK / (abs(change) or 1))
            self.smoother_out.publish(twist(self.smoothed))
        if time.monotonic() < self.commanded_at + BASE_TIMEOUT:
            self.position += self.velocity * TICK

        local = (self.position - ODOM_ORIGIN) / ODOM_TURN
        odometry = Odometry()
        odometry.header.frame_id = "odom"
        odometry.pose.pose.position.x, odometry.pose.pose.position.y = local.real, local.imag
        self.odometry.publish(odometry)
        self.tf.publish(self.transform("odom", "base_footprint", local))
        if self.localised:
            self.tf.publish(self.transform("map", "odom", ODOM_ORIGIN, ODOM_TURN, ahead=1))

    def navigate(self):
        if goal := self.navigator.current():
            if goal is not self.driven:
                self.driven, self.passed = goal, 0
            *on_the_way, last = [point_of(it) for it in poses_of(goal)[self.passed :]]
            if on_the_way and abs(on_the_way[0] - self.position) < PASSING:
                self.passed += 1
                del on_the_way[0]
            target = [*on_the_way, last][0]
            if any(it.header.frame_id != "map" for it in poses_of(goal)):
                self.navigator.end("abort")
            elif target in self.blocked:
                self.navigator.end("abort", NO_PATH)
            elif not on_the_way and abs(target - self.position) < TOLERANCE:
                self.navigator.end("succeed")
            else:
                self.controller_out.publish(twist(self.toward(target)))
                handle = self.navigator.goal
                handle.publish_feedback(handle._action_server.action_type.Feedback())
        elif self.wish:
            self.controller_out.publish(twist(0j))

    def dock(self):
        if goal := self.docking.current():
            target = 0j if isinstance(goal, DockRobot.Goal) else 0.5 + 0j
            arrived = abs(target - self.position) < TOLERANCE / 2
            self.docking_out.publish(twist(0j if arrived else self.toward(target)))
            if arrived:
                self.docking.end("succeed")

    def goals(self):
        """Where the navigator has accepted to drive."""
        return [it[-1] for it in self.paths()]

    def paths(self):
        """The same, with the points on the way."""
        return [[point_of(pose) for pose in poses_of(it)] for it in self.navigator.accepted]

    def moves(self):
        self.commanded.clear()
        self.graph.wait(lambda: any(self.commanded))

    def stays_still(self):
        """Waits for a zero, and checks that only zeros follow for a while."""
        self.graph.latest(self.commanded, lambda it: not it)
        self.commanded.clear()
        self.graph.wait(lambda: len(self.commanded) > 8)
        assert not any(self.commanded)
