"""The bridge, the starter and the doctor, on a stand-in for a robot with Nav2."""

import json
import shutil
import signal
import subprocess

import pytest
import yaml
from bridged import Bridged, anything, write_bridge
from geometry_msgs.msg import Twist, TwistStamped
from harness import LEDGE, PATIENCE, VALID_FOR
from nav2_msgs.action import NavigateToPose
from nav2_stand_in import Nav2
from rclpy.action import ActionClient
from regroup_msgs.msg import EnabledSet, Fault
from sensor_msgs.msg import BatteryState
from std_msgs.msg import Bool
from std_srvs.srv import Trigger

GATE = {"from": "cmd_vel_gate", "to": "cmd_vel", "type": "Twist"}
ERRAND = {
    "plant": {
        "initial": "home",
        "states": {"home": {"go": "out"}, "out": {"there": "done", "gave_up": "done"}, "done": {}},
    },
    "controllable": ["go"],
}
# Too far to be reached before a test says so.
FAR = 1000


def driving(graph, x=FAR, *, parameters=(), **keys):
    go = {"navigate_to": [x, 0, 1.0], "succeeded": "there"} | keys
    return Bridged(graph, ERRAND, {"commands": {"go": go}, "gate": GATE}, **dict(parameters))


def test_it_waits_for_nav2_to_be_active_and_then_drives(graph):
    nav2 = Nav2(graph, "r", active=False)
    robot = driving(graph, 1, rejected="gave_up")
    robot.says("the server of /r/navigate_to_pose is not active")
    assert (robot.until().step, nav2.navigator.offered) == (0, [])
    nav2.navigator.active = True
    robot.until(step=2)
    graph.wait(robot.readings)
    assert (robot.readings(), nav2.goals()) == (["there"], [1])
    assert abs(nav2.position - 1) < 0.4


def test_a_trip_is_driven_through_its_released_places_without_a_stop(graph):
    nav2 = Nav2(graph, "r")
    site = {
        "places": {"a": [0, 0], "b": [2, 0], "c": [4, 0], "d": [6, 2]},
        "lanes": [["a", "b"], ["b", "c"], {"from": "c", "to": "d", "via": [[6, 0]]}],
    }
    courier = ERRAND | {"start": "a", "trips": {"go": {"to": "d", "arrives": "there"}}}
    robot = Bridged(graph, courier, {"route": {}, "gate": GATE}, site=site)
    robot.complete_the_team()
    graph.wait(lambda: nav2.position.real > 0.5)
    nav2.commanded.clear()
    graph.wait(lambda: nav2.position.imag > 1)
    assert all(nav2.commanded)
    assert set(nav2.navigator.ends) == {"abort"}
    robot.until(step=2, phase=EnabledSet.RUNNING)
    graph.wait(lambda: robot.readings() == ["at: b", "at: c", "at: d", "there"])
    assert nav2.paths()[0] == [2, 4]
    assert [4, 6, 6 + 2j] in nav2.paths()
    assert abs(nav2.position - (6 + 2j)) < 0.5
    nav2.stays_still()


def test_the_collision_monitor_still_stops_the_robot(graph):
    nav2 = Nav2(graph, "r")
    driving(graph)
    nav2.moves()
    nav2.obstacle = True
    nav2.stays_still()


@pytest.mark.parametrize("stop", ["hold", "frozen supervisor", "Ctrl-C"])
def test_a_stop_cancels_the_goal_and_resuming_sends_it_again(graph, stop):
    nav2 = Nav2(graph, "r")
    robot = driving(graph, parameters={"valid_for": 3})
    if stop == "hold":
        graph.start("coordinator", robot.team, web=False, valid_for=3)
    nav2.moves()
    begin, end = {
        "hold": [lambda it=it: graph.call(Trigger, f"/regroup/{it}") for it in ("hold", "resume")],
        "frozen supervisor": [
            lambda it=it: robot.supervisor.send_signal(it)
            for it in (signal.SIGSTOP, signal.SIGCONT)
        ],
        "Ctrl-C": [lambda: robot.bridge.send_signal(signal.SIGINT), robot.start],
    }[stop]
    begin()
    graph.wait(lambda: nav2.navigator.ends)
    if stop == "Ctrl-C":
        graph.wait(lambda: robot.bridge.poll() == 0)
    else:
        nav2.stays_still()
    assert (nav2.navigator.ends, nav2.goals()) == (["canceled"], [FAR])
    end()
    graph.wait(lambda: nav2.goals() == [FAR, FAR])
    nav2.moves()
    nav2.navigator.end("succeed")
    robot.until(step=2, phase=EnabledSet.RUNNING)


def test_the_gate_stays_shut_until_the_goal_has_ended(graph):
    nav2 = Nav2(graph, "r")
    nav2.navigator.cancels = False
    robot = driving(graph)
    robot.complete_the_team()
    nav2.moves()
    graph.call(Trigger, "/regroup/hold")
    nav2.stays_still()
    graph.call(Trigger, "/regroup/resume")
    graph.latest(robot.sets, lambda it: "is not yet cancelled" in it.reason)
    nav2.stays_still()
    assert nav2.wish
    nav2.navigator.cancels = True
    nav2.moves()
    assert nav2.navigator.ends == ["canceled"]


def test_a_stop_cancels_a_goal_that_someone_else_sent(graph):
    nav2 = Nav2(graph, "r")
    robot = driving(graph, when={"topic": "never", "type": "Bool"})
    robot.complete_the_team()
    client, goal = (
        ActionClient(graph.node, NavigateToPose, "/r/navigate_to_pose"),
        NavigateToPose.Goal(),
    )
    goal.pose.header.frame_id, goal.pose.pose.position.x = "map", float(FAR)
    robot.says("the robot may move")
    graph.wait(client.server_is_ready)
    client.send_goal_async(goal)
    nav2.moves()
    graph.call(Trigger, "/regroup/hold")
    graph.wait(lambda: nav2.navigator.ends == ["canceled"])


@pytest.mark.parametrize("ends_meanwhile", [False, True])
def test_a_killed_bridge_takes_up_its_goal(graph, ends_meanwhile):
    nav2 = Nav2(graph, "r")
    robot = driving(graph)
    nav2.moves()
    robot.bridge.stop(signal.SIGKILL)
    if ends_meanwhile:
        nav2.navigator.end("succeed")
    robot.start()
    if not ends_meanwhile:
        nav2.moves()
        nav2.navigator.end("succeed")
    robot.until(step=2, phase=EnabledSet.RUNNING)
    assert (len(nav2.navigator.offered), nav2.navigator.ends) == (1, ["succeed"])


def test_a_goal_that_a_lost_journal_left_running_drives_nothing(graph):
    nav2 = Nav2(graph, "r")
    robot = driving(graph, when={"topic": "start", "type": "Bool"})
    robot.repeat(robot.publisher(Bool, "start"), Bool(data=True), lambda: any(nav2.commanded))
    robot.bridge.stop(signal.SIGKILL)
    robot.supervisor.stop(signal.SIGKILL)
    shutil.rmtree(graph.journal)
    driving(graph, when={"topic": "never", "type": "Bool"})
    graph.latest(nav2.commanded, lambda it: not it)
    nav2.commanded.clear()
    graph.wait(lambda: nav2.navigator.ends == ["canceled"])
    assert not any(nav2.commanded)


@pytest.mark.parametrize(
    ("keys", "phase", "faults"),
    [
        ({"aborted": "gave_up"}, EnabledSet.RUNNING, []),
        ({"failed": {"kind": "stuck", "reading": "gave_up"}}, EnabledSet.RUNNING, ["go"]),
        ({"aborted": {"kind": "stuck"}}, EnabledSet.HALTED, ["go"]),
        ({}, EnabledSet.HALTED, []),
    ],
)
def test_an_abort_is_a_reading_or_a_fault(graph, keys, phase, faults):
    Nav2(graph, "r").blocked.add(FAR)
    found = graph.watch(Fault, "/r/faults")
    robot = driving(graph, **keys)
    robot.complete_the_team()
    robot.says("its goal was aborted, with error_code 208")
    robot.until(phase=phase, step=1 + (phase == EnabledSet.RUNNING))
    graph.wait(lambda: [it.event for it in found] == faults)


def test_a_stock_nav2_goes_round_the_gate_and_so_the_robot_is_held(graph):
    nav2 = Nav2(graph, "r", out="cmd_vel")
    robot = driving(graph)
    graph.latest(robot.sets, lambda it: "collision_monitor publishes /r/cmd_vel too" in it.reason)
    robot.says("set its cmd_vel_out_topic to /r/cmd_vel_gate")
    nav2.stays_still()
    assert (robot.until(phase=EnabledSet.HELD).step, nav2.navigator.offered) == (0, [])


def test_a_way_round_the_gate_that_appears_stops_the_robot_until_it_is_gone(graph):
    nav2 = Nav2(graph, "r")
    robot = driving(graph)
    nav2.moves()
    teleop = graph.node.create_publisher(Twist, "/r/cmd_vel", 1)
    graph.wait(lambda: nav2.navigator.ends == ["canceled"])
    robot.until(phase=EnabledSet.HELD)
    graph.node.destroy_publisher(teleop)
    graph.wait(lambda: len(nav2.goals()) == 2)


@pytest.mark.parametrize("namespace", ["r", "/"])
def test_regions_are_in_their_own_frame_and_a_stale_transform_is_silent(graph, namespace):
    nav2 = Nav2(graph, namespace)
    region = {"at": [4, -2], "radius": 0.3}
    readings = {
        "by_tf": {"inside": region, "stale_after": 5},
        "by_odom": {"topic": "odom", "type": "Odometry", "inside": region | {"frame": "map"}},
    }
    entry = {"readings": readings} | ({"namespace": "/"} if namespace == "/" else {})
    faults = graph.watch(Fault, "/r/faults")
    robot = Bridged(graph, anything(*readings), entry)
    robot.complete_the_team()
    journal = graph.journal / "r.bridge.journal"
    graph.wait(
        lambda: (
            journal.read_text().splitlines()[-1].count('":false,') >= 2
            and "by_tf" in journal.read_text()
        )
    )
    assert robot.readings() == []
    nav2.position = 4.2 - 2j
    graph.wait(lambda: sorted(robot.readings()) == ["by_odom", "by_tf"])
    nav2.localised = False
    graph.wait(
        lambda: {(it.kind, it.event) for it in faults} == {("silent", it) for it in readings}
    )
    robot.says('the transform from "map" to "odom" is stale')


def doctor(graph, file, *options):
    process = graph.run("regroup", "doctor", "--json", file, *options, stdout=subprocess.PIPE)
    graph.wait(lambda: process.poll() is not None)
    [robot] = json.loads(process.stdout.read())["robots"]
    troubles = [it for it in robot["findings"] if it["severity"] != "connected"]
    return process.returncode, [
        f"{it['severity']}: {it['text']}; {it['advice']}" for it in troubles
    ]


def test_the_starter_patrols_and_docks(graph):
    subprocess.run(["regroup", "init", "--nav2", graph.folder], check=True)
    overlay = yaml.safe_load((graph.folder / "nav2_overlay.yaml").read_text())
    out = overlay["collision_monitor"]["ros__parameters"]["cmd_vel_out_topic"]
    nav2, charge = Nav2(graph, "/", out=out, speed=2), BatteryState(percentage=0.9)
    start = graph.node.create_publisher(Bool, "/start", 1)
    battery = graph.node.create_publisher(BatteryState, "/battery_state", 1)
    graph.node.create_timer(0.1, lambda: battery.publish(charge))
    file, parameters = graph.folder / "bridge.yaml", graph.folder / "parameters.yaml"
    assert doctor(graph, file) == (0, [])
    assert (nav2.commanded, nav2.navigator.offered, nav2.docking.offered) == ([], [], [])

    parameters.write_text(f"/**: {{ros__parameters: {{valid_for: {VALID_FOR}}}}}")
    up = graph.run("regroup", "up", file, "--compose", "--params-file", parameters)
    graph.node.create_timer(0.1, lambda: start.publish(Bool(data=True)))
    graph.wait(lambda: len(nav2.goals()) == 3)
    charge.percentage = 0.2
    graph.wait(lambda: len(nav2.docking.ends) == 2)
    assert nav2.goals() == [2, 2 + 2j, 2, 2 + 2j]
    assert (
        nav2.docking.accepted[-1].dock_id in overlay["docking_server"]["ros__parameters"]["docks"]
    )
    assert abs(nav2.position) < 0.3
    up.send_signal(signal.SIGINT)
    assert up.wait(PATIENCE) == 0


def test_the_doctor_says_what_is_wrong_and_how_to_mend_it(graph):
    Nav2(graph, "cart", out="cmd_vel", active=False)
    graph.node.create_publisher(Bool, "/bumper", 1)
    graph.node.create_subscription(TwistStamped, "/cart/nudge", print, 1)
    graph.node.create_service(Trigger, "/cart/back_upp", print)
    entry = {
        "readings": {
            "braked": {"topic": "bumper", "type": "Bool"},
            "at_bay": {"inside": {"at": [0, 0], "radius": 1, "frame": "world"}},
        },
        "commands": {
            "roll": {"navigate_to": [1, 1]},
            "forward": {"topic": "nudge", "type": "geometry_msgs/Twist"},
            "reverse": {"service": "back_up"},
        },
        "gate": GATE | {"from": "cmd_vel_nav"},
    }
    status, troubles = doctor(graph, write_bridge(graph.folder, LEDGE, {"cart": entry}))
    expected = [
        "collision_monitor publishes /cart/cmd_vel too, and the gate cannot stop it; Nav2 uses",
        "/cart/docking_server publishes /cart/cmd_vel too",
        '"base_link", not "world", and tf does not connect the two',
        "/outsider takes /cart/nudge as a geometry_msgs/msg/TwistStamped",
        "nobody offers /cart/back_up; there is /cart/back_upp",
        "nobody publishes /cart/bumper; there is /bumper",
        "the server of /cart/navigate_to_pose is not active",
        "note: /cart/velocity_smoother reads /cart/cmd_vel_nav too",
    ]
    assert [it for it in expected if not any(it in trouble for trouble in troubles)] == []
    assert (status, len(troubles)) == (1, len(expected))


def test_the_doctor_does_not_suggest_what_only_it_asks_for(graph):
    subprocess.run(["regroup", "init", "--nav2", graph.folder], check=True)
    status, troubles = doctor(graph, graph.folder / "bridge.yaml", "--wait=3")
    assert (status, "missing: nobody offers /dock_robot; None" in troubles) == (1, True)
