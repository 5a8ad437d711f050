"""The bridge, with stand-in robots that use standard messages only; and the examples."""

import json
import math
import signal
import subprocess
import sys

import pytest
from bridged import LAST_VALUE, SENSOR, Bridged, anything, in_turn, write_bridge
from diagnostic_msgs.msg import DiagnosticArray
from geometry_msgs.msg import Pose, PoseStamped, PoseWithCovarianceStamped, Twist, TwistStamped
from harness import DOORWAY, LEDGE, PATIENCE, ROOT, VALID_FOR, listed
from nav_msgs.msg import Odometry
from rclpy.node import Node
from regroup_msgs.msg import EnabledSet, Fault, TeamStatus
from regroup_msgs.srv import Locate
from rosgraph_msgs.msg import Clock
from sensor_msgs.msg import BatteryState, Range
from std_msgs.msg import Bool, Empty, Float32, Float64, Int32, String
from std_srvs.srv import Trigger

COURIERS = ROOT / "config" / "bridges" / "couriers.yaml"
EXAMPLES = ROOT / "examples"


@pytest.mark.parametrize(
    ("options", "worker", "outcome", "home"),
    [([], "ada", "unchanged", "0, 1"), (["--broken", "ada"], "bob", "replanned", "0, -1")],
    ids=["healthy", "broken drive"],
)
def test_the_couriers_fetch_the_parcel(graph, options, worker, outcome, home):
    parameters = graph.folder / "parameters.yaml"
    parameters.write_text(f"/**: {{ros__parameters: {{valid_for: {VALID_FOR}}}}}")
    status = graph.watch(TeamStatus, "/regroup/status")
    faults = graph.watch(Fault, "/ada/faults")
    sets = graph.watch(EnabledSet, f"/{worker}/enabled")
    up = graph.run("regroup", "up", COURIERS, "--params-file", parameters)
    robots = graph.run(sys.executable, EXAMPLES / "couriers.py", *options, stdout=subprocess.PIPE)

    graph.latest(sets, lambda it: it.step == 6)
    graph.latest(status, lambda it: it.outcome == outcome)
    assert [(it.kind, it.event) for it in faults] == [("stuck", "ada_go")] * (worker == "bob")
    assert (up.stop(), robots.stop()) == (0, 0)
    story = ["heads for (2, 0)", "loads the parcel", f"heads for ({home})"]
    assert robots.stdout.read().splitlines() == [f"{worker} {line}" for line in story]


def test_bridges_take_turns_through_shared_commands(graph):
    """The doorway's two halves have no body: their bridges only offer."""
    entries = {
        it: {
            "readings": {f"through_{it}": {"topic": "through", "type": "Empty"}},
            "commands": {
                f"enter_{it}": {
                    "topic": "/entered",
                    "type": "String",
                    "value": it,
                    "when": {"topic": "wants", "type": "Bool", "qos": "latched"},
                },
                f"leave_{it}": {},
            },
        }
        for it in "ab"
    }
    half = {"commands": {f"{verb}_{it}": {} for verb in ("enter", "leave") for it in "ab"}}
    file = write_bridge(graph.folder, DOORWAY, entries | {"left": half, "right": half})
    entered, sets = graph.watch(String, "/entered", 10), graph.watch(EnabledSet, "/left/enabled")
    wants = {it: graph.node.create_publisher(Bool, f"/{it}/wants", LAST_VALUE) for it in "ab"}
    through = {it: graph.node.create_publisher(Empty, f"/{it}/through", 10) for it in "ab"}
    for publisher in wants.values():
        publisher.publish(Bool(data=True))
    for process in listed(file):
        if process["executable"] in ("supervisor", "bridge"):
            graph.start_listed(process)

    def pass_through(turn):
        graph.wait(lambda: len(entered) >= turn)
        graph.latest(sets, lambda it: it.step == 2 * turn - 1)
        assert len(entered) == turn
        name = entered[-1].data
        wants[name].publish(Bool(data=False))
        journal = graph.journal / f"{name}.bridge.journal"
        graph.wait(lambda: 'when":false' in journal.read_text().splitlines()[-1])
        through[name].publish(Empty())
        return name

    assert {pass_through(1), pass_through(2)} == {"a", "b"}
    graph.latest(sets, lambda it: it.step == 4)


def test_up_starts_a_bridge_beside_its_robots_nodes(domain):
    processes = listed(COURIERS, "--robot", "bob", "--namespace", "fleet")
    assert [it["id"] for it in processes] == ["bob/supervisor", "bob/diagnoser", "bob/bridge"]
    assert processes[-1]["namespace"] == "/fleet/bob"


def test_check_names_what_a_file_leaves_out(tmp_path):
    robots = {"cart": {"commands": {"roll": {"service": "roll", "succeeded": "at_bay"}}}}
    file = write_bridge(tmp_path, LEDGE, robots)
    [cart] = json.loads(subprocess.check_output(["regroup", "check", "--json", file]))["bridges"]
    assert (cart["readings"], cart["commands"], cart["stops"]) == (["at_bay"], ["roll"], False)
    assert set(cart["unconnected"]) == {"at_ledge", "braked", "forward", "reverse"}


def at(kind, x):
    message = pose = kind()
    while not isinstance(pose, Pose):
        pose = pose.pose
    pose.position.x = x
    return message


DISC = {"inside": {"at": [2, 0], "radius": 0.5}}

# For each type: its keys, a message that does not meet them, and one that does.
INPUTS = {
    Bool: ({}, Bool(data=False), Bool(data=True)),
    String: ({"is": "done"}, String(data="busy"), String(data="done")),
    Float32: ({"above": 0.2}, Float32(data=0.2), Float32(data=0.21)),
    Float64: ({"below": 0}, Float64(data=math.nan), Float64(data=-1.0)),
    Int32: ({"above": 3}, Int32(data=3), Int32(data=4)),
    Range: ({"below": 0.3}, Range(range=0.0, min_range=0.1), Range(range=0.2, min_range=0.1)),
    BatteryState: ({"below": 0.2}, BatteryState(percentage=0.5), BatteryState(percentage=0.1)),
} | {
    kind: (DISC, at(kind, 0.0), at(kind, 2.0))
    for kind in (Odometry, Pose, PoseStamped, PoseWithCovarianceStamped)
}


def test_each_type_of_input_gives_its_reading(graph):
    names = {kind: kind.__name__ for kind in INPUTS}
    readings = {it: {"topic": it, "type": it, **INPUTS[kind][0]} for kind, it in names.items()}
    readings["Empty"] = {"topic": "Empty", "type": "Empty"}
    robot = Bridged(graph, anything(*readings), {"readings": readings})
    marker = robot.publisher(Empty, "Empty")
    expected = []
    for kind, (_, unmet, met) in INPUTS.items():
        publisher = robot.publisher(kind, names[kind], 10 if kind in (Bool, String) else SENSOR)
        for _ in range(3):
            publisher.publish(unmet)
        marker.publish(Empty())
        robot.until(step=len(expected) + 1)
        expected += ["Empty", names[kind]]
        robot.repeat(publisher, met, lambda: robot.sets[-1].step >= len(expected))  # noqa: B023
    graph.wait(lambda: len(robot.readings()) >= len(expected))
    assert robot.readings() == expected


def test_each_type_of_command_reaches_a_listener_that_comes_late(graph):
    goal = {"at": [1, 2], "heading": math.pi / 2, "frame": "odom"}
    commands = {
        "ring": {"topic": "bell", "type": "Empty"},
        "dim": {"topic": "lamp", "type": "Bool", "value": False},
        "greet": {"topic": "/speech", "type": "String", "value": "1.0"},
        "drive": {"topic": "goal_pose", "type": "PoseStamped", "goal": goal},
        "dock": {"service": "dock", "succeeded": "docked"},
    }
    plant = in_turn(*commands, "docked", commands=list(commands))
    robot = Bridged(graph, plant, {"commands": commands})
    robot.says("nobody subscribes to /r/bell")
    robot.says("nobody offers /r/dock")
    assert robot.until().step == 0

    topics = {"/r/bell": Empty, "/r/lamp": Bool, "/speech": String, "/r/goal_pose": PoseStamped}
    heard = [graph.watch(kind, topic, 10) for topic, kind in topics.items()]
    graph.node.create_service(Trigger, "/r/dock", lambda *_: Trigger.Response(success=True))
    robot.until(step=6)
    graph.wait(lambda: all(heard))
    [_], [lamp], [speech], [pose] = heard
    assert (lamp.data, speech.data, pose.header.frame_id) == (False, "1.0", "odom")
    position, turn = pose.pose.position, pose.pose.orientation
    assert (position.x, position.y, turn.z, turn.w) == pytest.approx((1, 2, 0.5**0.5, 0.5**0.5))
    assert pose.header.stamp.sec > 0


def grasping(graph, **keys):
    plant = in_turn("grasp", commands=["grasp"])
    return Bridged(graph, plant, {"commands": {"grasp": {"service": "grasp", **keys}}})


def never_answer(graph):
    """Offers the service from a node that nobody spins."""
    mute = Node("mute", context=graph.context, start_parameter_services=False)
    return mute, mute.create_service(Trigger, "/r/grasp", lambda _, response: response)


def test_a_refusal_halts_the_robot_until_an_operator_acts(graph):
    answers = [Trigger.Response(success=it, message="no air") for it in (False, True, True)]
    graph.node.create_service(Trigger, "/r/grasp", lambda *_: answers.pop(0))
    robot = grasping(graph)
    robot.complete_the_team()
    assert "failed to carry out `grasp`" in robot.until(phase=EnabledSet.HALTED).reason
    robot.says('its service answered "no air"')

    assert graph.call(Locate, "/r/locate", states=["0"]).success
    graph.wait(lambda: len(answers) == 1)
    assert graph.call(Trigger, "/regroup/start_over").success
    graph.wait(lambda: not answers)
    robot.until(phase=EnabledSet.RUNNING, step=1)


def test_a_service_that_never_answers_halts_the_robot(graph):
    _server = never_answer(graph)
    robot = grasping(graph, timeout=1)
    robot.until(phase=EnabledSet.HALTED)
    robot.says("did not answer in 1 s")


def test_ctrl_c_during_a_call_is_clean_and_the_call_is_not_repeated(graph):
    _server = never_answer(graph)
    robot = grasping(graph, timeout=1000)
    robot.says("carrying out `grasp`")
    assert robot.bridge.stop() == 0
    robot.start()
    robot.until(phase=EnabledSet.HALTED)
    assert "carrying out" not in robot.bridge.said()


def test_a_stale_topic_is_a_silent_sensor_and_a_deadline_lets_the_robot_go_on(graph):
    plant = in_turn("go", "near", "back", commands=["go", "back"]) | {"deadlines": {"near": 8}}
    entry = {
        "readings": {"near": {"topic": "sonar", "type": "Range", "below": 0.3, "stale_after": 2}},
        "commands": {it: {"topic": "move", "type": "String", "value": it} for it in ("go", "back")},
        "patience": 1000,
    }
    moves, faults = graph.watch(String, "/r/move", 10), graph.watch(Fault, "/r/faults")
    robot = Bridged(graph, plant, entry)
    robot.complete_the_team()
    robot.repeat(robot.publisher(Range, "sonar", SENSOR), Range(range=1.0), lambda: moves)
    robot.says("/r/sonar is stale")
    assert (graph.latest(faults).kind, faults[-1].event) == ("silent", "near")
    graph.wait(lambda: len(moves) == 2)
    assert [it.data for it in moves] == ["go", "back"]
    assert "the deadline of `near` has passed" in robot.supervisor.said()


def test_restarts_neither_repeat_nor_lose_anything(graph):
    plant = {"plant": {"cycle": ["pressed", "ring"]}, "controllable": ["ring"]}
    entry = {
        "readings": {"pressed": {"topic": "button", "type": "Bool", "qos": "latched"}},
        "commands": {"ring": {"topic": "bell", "type": "Empty"}},
    }
    rings = graph.watch(Empty, "/r/bell", 10)
    robot = Bridged(graph, plant, entry)
    button = robot.publisher(Bool, "button", LAST_VALUE)
    journal = graph.journal / "r.bridge.journal"
    for count, how in enumerate([signal.SIGKILL, signal.SIGINT] * 2, 1):
        button.publish(Bool(data=False))
        graph.wait(lambda: 'pressed":false' in journal.read_text().splitlines()[-1])
        robot.bridge.stop(how)
        button.publish(Bool(data=True))
        robot.start()
        graph.wait(lambda: len(rings) == count)  # noqa: B023
        graph.wait(lambda: '"granted":[]' in journal.read_text().splitlines()[-1])
        # The button is still down, and its message is still there to be had.
        robot.bridge.stop(how)
        robot.start()
        graph.wait(lambda: len(robot.events) > 5)
    robot.until(phase=EnabledSet.RUNNING)
    assert (robot.sets[-1].step, len(rings)) == (8, 4)


class Gated(Bridged):
    """A robot that is told to drive at 1 m/s, and that halts if it is bumped twice."""

    def __init__(self, graph, kind=Twist, **parameters):
        entry = {
            "readings": {"bump": {"topic": "bumper", "type": "Empty"}},
            "lock": "lock",
            "gate": {"from": "wanted", "to": "cmd_vel", "type": kind.__name__},
        }
        self.locks = graph.watch(Bool, "/r/lock", 100)
        self.velocities = graph.watch(kind, "/r/cmd_vel", 100)
        super().__init__(graph, in_turn("bump", commands=[]), entry, **parameters)
        self.wanted = kind()
        self.speed(self.wanted).x = 1.0
        publisher = self.publisher(kind, "wanted")
        graph.node.create_timer(0.05, lambda: publisher.publish(self.wanted))

    @staticmethod
    def speed(velocity):
        return getattr(velocity, "twist", velocity).linear

    def moves(self, speed):
        self.graph.latest(self.velocities, lambda it: self.speed(it).x == speed)

    def is_free(self):
        self.moves(1.0)
        self.graph.latest(self.locks, lambda it: not it.data)

    def is_stopped(self):
        self.moves(0.0)
        self.graph.latest(self.locks, lambda it: it.data)

    def stays_stopped(self):
        self.is_stopped()
        self.velocities.clear()
        self.graph.wait(lambda: len(self.velocities) > 10)
        assert {self.speed(it).x for it in self.velocities} == {0.0}


@pytest.mark.parametrize("kind", [Twist, TwistStamped])
def test_the_robot_stops_for_nan_and_when_it_is_halted(graph, kind):
    robot = Gated(graph, kind)
    robot.is_free()
    robot.speed(robot.wanted).y = math.nan
    robot.moves(0.0)
    robot.speed(robot.wanted).y = 0.0
    robot.is_free()
    bumper = robot.publisher(Empty, "bumper")
    robot.repeat(bumper, Empty(), lambda: robot.until().phase == EnabledSet.HALTED)
    robot.stays_stopped()


def test_the_robot_stops_while_its_supervisor_is_dead_and_when_the_bridge_ends(graph):
    robot = Gated(graph, valid_for=2)
    robot.is_free()
    robot.supervisor.stop(signal.SIGKILL)
    robot.stays_stopped()
    graph.start("supervisor", robot.team, robot="r")
    robot.is_free()
    assert robot.bridge.stop() == 0
    robot.is_stopped()


def test_simulated_time_counts_and_the_gate_is_shut_without_it(graph):
    robot = Gated(graph, use_sim_time=True)
    robot.until()
    robot.stays_stopped()

    clock, tick = graph.node.create_publisher(Clock, "/clock", 10), Clock()
    tick.clock.sec = 1000

    def advance():
        tick.clock.sec += 1
        clock.publish(tick)

    timer = graph.node.create_timer(0.1, advance)
    robot.is_free()
    robot.supervisor.stop(signal.SIGKILL)
    robot.is_stopped()
    timer.cancel()
    assert robot.bridge.stop() == 0


def test_what_cannot_connect_is_said_plainly(graph):
    readings = {name: {"topic": name, "type": "Bool"} for name in ["typo", "text", "lossy", "kept"]}
    readings["kept"]["qos"] = "latched"
    region = DISC["inside"] | {"frame": "map"}
    readings["far"] = {"topic": "far", "type": "Odometry", "inside": region}
    plant = {"plant": {"sequence": ["go", *readings]}, "controllable": ["go"]}
    entry = {
        "readings": readings,
        "commands": {"go": {"topic": "go", "type": "Empty"}},
        "gate": {"from": "wanted", "to": "cmd_vel", "type": "Twist"},
    }
    for kind, topic, qos in [
        (String, "text", 10),
        (Bool, "lossy", SENSOR),
        (Bool, "kept", 10),
        (TwistStamped, "wanted", 10),
        (Twist, "cmd_vel", 10),
    ]:
        graph.node.create_publisher(kind, f"/r/{topic}", qos)
    graph.watch(Bool, "/r/go", 10)
    diagnostics = graph.watch(DiagnosticArray, "/diagnostics", 100)
    robot = Bridged(graph, plant, entry)
    troubles = [
        "nobody publishes /r/typo",
        "/r/text cannot be heard: its type is std_msgs/msg/String, not std_msgs/msg/Bool",
        "/r/lossy cannot be heard: it is best-effort; give the topic `qos: sensor`",
        "/r/kept cannot be heard: it is not latched",
        "its type is geometry_msgs/msg/TwistStamped, not geometry_msgs/msg/Twist",
        "nobody subscribes to /r/go as a std_msgs/msg/Empty",
        "outsider publishes /r/cmd_vel too, and the gate cannot stop it",
    ]
    for words in troubles:
        robot.says(words)
    far = robot.publisher(Odometry, "far")
    robot.repeat(far, Odometry(), lambda: 'the frame "", not "map"' in robot.bridge.said())

    def shown(array):
        rows = [it for it in array.status if it.name == "r/bridge: topics" and it.level == it.ERROR]
        return any(all(words in row.message for words in troubles) for row in rows)

    graph.wait(lambda: any(map(shown, diagnostics)))


def test_a_bad_file_or_robot_is_refused(graph):
    assert "the nearest is `ada`" in graph.refusal(
        graph.start("bridge", None, bridge=COURIERS, robot="adam")
    )
    gate = {"from": "cmd_vel", "to": "/cart/cmd_vel", "type": "Twist"}
    file = write_bridge(graph.folder, LEDGE, {"cart": {"gate": gate}})
    said = graph.refusal(graph.start("bridge", None, bridge=file, robot="cart"))
    assert "are both /cart/cmd_vel" in said


def test_the_example_driver_drives_the_cart(graph):
    sets = graph.watch(EnabledSet, "/cart/enabled")
    graph.start("supervisor", LEDGE, robot="cart")
    for steps in (7, 14):
        driver = graph.run(sys.executable, EXAMPLES / "driver.py", stdout=subprocess.PIPE)
        said = driver.communicate(timeout=PATIENCE)[0]
        assert (said.split(), driver.returncode) == (["roll", "forward", "roll", "reverse"], 0)
        graph.latest(sets, lambda it: it.step == steps)  # noqa: B023
