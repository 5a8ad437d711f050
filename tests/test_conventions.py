"""What ROS users expect of any node: lifecycles, parameters, remapping, composition and bags."""

import json
import os
import re
import signal
import subprocess
from collections import Counter
from pathlib import Path

import pytest
from bond.msg import Status
from bridged import Bridged, anything, write_bridge
from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus
from harness import LEDGE, PATIENCE, RESCUE, ROOT, SCENARIOS, Robot, listed
from lifecycle_msgs.msg import Transition, TransitionEvent
from lifecycle_msgs.srv import ChangeState, GetState
from rcl_interfaces.srv import DescribeParameters, ListParameters
from regroup_msgs.msg import EnabledSet, TeamStatus
from std_msgs.msg import Bool, String
from std_srvs.srv import Trigger


def change(graph, node, label):
    """Asks for a transition as Nav2's manager does, and gives the state that follows."""
    transition = Transition(id=getattr(Transition, f"TRANSITION_{label.upper()}"))
    assert graph.call(ChangeState, f"{node}/change_state", transition=transition).success
    return graph.call(GetState, f"{node}/get_state").current_state.label


@pytest.mark.parametrize("node", ["/r/supervisor", "/r/bridge", "/coordinator"])
def test_a_manager_can_hold_and_release_a_node(graph, node):
    locks = graph.watch(Bool, "/r/lock", 10)
    events = graph.watch(TransitionEvent, f"{node}/transition_event", 10)
    bonds = graph.watch(Status, f"{node.rpartition('/')[0]}/bond", 10)
    robot = Bridged(graph, anything("a"), {"lock": "lock"})
    robot.complete_the_team()
    assert graph.call(GetState, f"{node}/get_state").current_state.label == "active"
    for hold in ("configure", "deactivate"):
        assert change(graph, node, hold) == "inactive"
        graph.latest(robot.sets, lambda it: it.phase == EnabledSet.HELD and "active" in it.reason)
        graph.latest(locks, lambda it: it.data)
        assert change(graph, node, "activate") == "active"
        robot.until(phase=EnabledSet.RUNNING)
        graph.latest(locks, lambda it: not it.data)
    graph.latest(
        events, lambda it: (it.start_state.label, it.goal_state.label) == ("activating", "active")
    )
    assert (graph.latest(bonds).id, bonds[-1].active) == (node.rpartition("/")[2], True)
    cleanup = Transition(id=Transition.TRANSITION_CLEANUP)
    assert not graph.call(ChangeState, f"{node}/change_state", transition=cleanup).success


def test_a_node_can_start_unconfigured(graph):
    graph.start("robot", LEDGE, robot="cart", start_active=False)
    cart = Robot(graph, "/cart")
    cart.until(lambda it: "lifecycle" in it.reason)
    assert not any(it.events for it in cart.sets)
    assert [change(graph, "/cart/robot", it) for it in ("configure", "activate")] == [
        "inactive",
        "active",
    ]
    cart.running()


def test_every_parameter_is_described(graph):
    graph.start("robot", LEDGE, robot="cart")
    names = graph.call(ListParameters, "/cart/robot/list_parameters").result.names
    described = graph.call(DescribeParameters, "/cart/robot/describe_parameters", names=names)
    assert "valid_for" in names
    assert all(it.description for it in described.descriptors)


def test_a_parameter_file_for_a_whole_robot_is_taken(graph):
    file = graph.folder / "all.yaml"
    file.write_text(
        "/**:\n  ros__parameters: {use_sim_time: no, robots: [a, b], robot: {radius: 0.2}}\n"
        "/**:\n  ros__parameters: {wheel: 0.1}\n"
        "---\ncart/supervisor:\n  ros__parameters: {automatic: [roll]}\n"
    )
    graph.start(
        "robots", LEDGE, "--params-file", file, "-p", "gain:=2", "--", "stray", "--ros-args"
    )
    cart = Robot(graph, "/cart")
    graph.wait(lambda: cart.granted == ["roll"])


def test_remapped_topics_are_looked_for_under_their_new_names(graph):
    entry = {
        "readings": {
            "a": {"topic": "state", "type": "String", "is": "a"},
            "b": {"topic": "b", "type": "Empty"},
        }
    }
    publisher = graph.node.create_publisher(String, "/base/state", 10)
    robot = Bridged(graph, anything("a", "b"), entry, "-r", "state:=/base/state", "-r", "/r/b:=~/b")
    robot.repeat(publisher, String(data="a"), robot.readings)
    robot.says("nobody publishes /r/bridge/b")
    assert "state" not in robot.bridge.said()


def test_someone_elses_topic_with_two_types_ends_no_node(graph):
    # A process can have only one type for a topic.
    script = "import rclpy, std_msgs.msg as m; rclpy.init(); n = rclpy.create_node('other')\n"
    script += (
        "n.create_publisher(m.String, '/zz', 1)\ntry: rclpy.spin(n)\nexcept BaseException: pass"
    )
    graph.run("python3", "-c", script)
    graph.node.create_publisher(Bool, "/zz", 1)
    graph.wait(lambda: graph.node.count_publishers("/zz") == 2)
    Bridged(graph, anything("a"), {"lock": "lock"}).says("nobody subscribes to /r/lock")


def test_a_diagnostic_is_found_by_its_task_or_is_said_to_be_missing(graph):
    faults = [{"diagnostic": name, "kind": "silent", "event": name[0]} for name in ("arm", "brake")]
    robot = Bridged(graph, anything("a", "b"), {"faults": faults})
    names = ["base_driver: brake", "base_driver: alarm"]
    array = DiagnosticArray(
        status=[DiagnosticStatus(name=it, level=DiagnosticStatus.ERROR) for it in names]
    )
    publisher = graph.node.create_publisher(DiagnosticArray, "/diagnostics", 10)
    robot.repeat(
        publisher, array, lambda: "no diagnostic called `arm` has come" in robot.bridge.said()
    )
    robot.says("reporting silent `b`")
    assert "reporting silent `a`" not in robot.bridge.said()


def test_a_real_team_takes_nothing_from_a_simulation_on_its_domain(graph):
    """The scenario has a fault and a re-plan, on the same topics as the real team's."""
    team = listed(SCENARIOS / "rescue_reported.yaml")[1]["parameters"]["team"]
    real = graph.start_team(team)
    status = graph.watch(TeamStatus, "/regroup/status")
    graph.latest(status, lambda it: {robot.phase for robot in it.robots} == {"running"})
    simulation = graph.run("regroup", "up", "rescue_reported", "--web=false", "--compose")
    for node in real.values():
        graph.wait(lambda node=node: "it is a simulation's, and this node is real" in node.said())
    graph.wait(lambda: sum("simulated" in it.extensions for it in status) > 20)
    simulation.stop()
    own = [it for it in status if "simulated" not in it.extensions][-10:]
    assert {(it.plan, robot.phase, robot.step) for it in own for robot in it.robots} == {
        (0, "running", 0)
    }


def test_a_real_bridge_takes_no_reading_from_a_simulators_odometry(graph):
    anywhere = {"topic": "/g1/odom", "type": "Odometry", "inside": {"at": [0, 0], "radius": 999}}
    robot = Bridged(graph, anything("a"), {"readings": {"a": anywhere}})
    simulation = graph.run("regroup", "up", "rescue", "--web=false", "--compose")
    robot.says("ignoring a simulator's messages on /g1/odom")
    simulation.stop()
    assert robot.readings() == []


@pytest.mark.parametrize(("executable", "rule"), [("robot", "bridge:lock"), ("robots", "lock")])
def test_a_composed_bridge_is_remapped_and_configured_as_a_node_of_its_own(graph, executable, rule):
    locks = graph.watch(Bool, "/cart/other", 10)
    file, parameters = (
        write_bridge(graph.folder, LEDGE, {"cart": {"lock": "lock"}}),
        graph.folder / "p.yaml",
    )
    parameters.write_text("/cart/bridge: {ros__parameters: {start_active: false}}")
    robot = "cart" if executable == "robot" else None
    graph.start(
        executable,
        None,
        "-r",
        f"{rule}:=other",
        "--params-file",
        parameters,
        bridge=file,
        robot=robot,
    )
    graph.latest(graph.watch(EnabledSet, "/cart/enabled"), lambda it: "lifecycle" in it.reason)
    assert graph.latest(locks).data


def listening_addresses(pid):
    """The local addresses of a process's UDP sockets."""
    sockets = {os.readlink(it) for it in Path(f"/proc/{pid}/fd").iterdir() if it.is_symlink()}
    rows = [it.split() for it in Path(f"/proc/{pid}/net/udp").read_text().splitlines()[1:]]
    return {it[1].partition(":")[0] for it in rows if f"socket:[{it[9]}]" in sockets}


def test_a_simulated_node_listens_on_loopback_alone(graph, monkeypatch):
    """The range here is LOCALHOST, under which a node with static peers listens everywhere."""
    monkeypatch.setenv("ROS_STATIC_PEERS", "127.0.0.1")
    found = []
    for robot, options in [("g1", {}), ("g2", {"use_network": True})]:
        node = graph.start("diagnoser", RESCUE, robot=robot, simulated=True, **options)
        graph.wait(lambda node=node: "journal" in node.said())
        found.append(listening_addresses(node.pid))
    assert found[0] == {"0100007F"}
    assert "00000000" in found[1]


def test_a_node_receives_nothing_through_shared_memory(graph):
    """It might get the port of a killed process, to whose memory the others would go on writing."""

    def has_port(pid):
        files = [it.resolve().name for it in Path(f"/proc/{pid}/fd").iterdir()]
        return any(re.fullmatch(r"fast(rtps|dds)_port\d+_el", it) for it in files)

    if not has_port(os.getpid()):
        pytest.skip("this middleware has no ports in shared memory")
    node = graph.start("supervisor", LEDGE, robot="cart")
    cart = Robot(graph, "/cart")
    cart.do("roll")
    cart.until(lambda it: it.step == 1)
    assert not has_port(node.pid)


def test_a_composed_robot_resumes_from_the_journals_of_separate_nodes(graph):
    supervisor = graph.start("supervisor", LEDGE, robot="cart")
    cart = Robot(graph, "/cart")
    cart.do("roll")
    before = cart.until(lambda it: it.step == 1)
    assert supervisor.stop(signal.SIGKILL) == -signal.SIGKILL
    composed = graph.start("robot", LEDGE, robot="cart")
    cart.say("at_bay")
    assert cart.until(lambda it: it.step == 2).boot == before.boot
    assert "[cart.supervisor]: resuming from" in composed.said()


def test_up_composes_by_robot_or_a_whole_scenario():
    ids = [it["id"] for it in listed(ROOT / "config" / "bridges" / "couriers.yaml", "--compose")]
    assert ids == ["coordinator", "ada/robot", "bob/robot"]
    assert [it["id"] for it in listed("warehouse", "--compose")] == [
        "simulator",
        "coordinator",
        "robots",
    ]


def test_a_composed_run_is_recorded_as_mcap(graph):
    decoder = pytest.importorskip("mcap_ros2.decoder").DecoderFactory()
    make_reader = pytest.importorskip("mcap.reader").make_reader
    bag = graph.folder / "run.mcap"
    bag.write_text("an earlier run")
    command = ["regroup", "up", "rescue", "--compose", "--speed=5", "--json", f"--mcap={bag}"]
    report = json.loads(subprocess.check_output(command, timeout=3 * PATIENCE))
    assert (report["passed"], report["exits"]["recorder"]) == (True, [0])
    assert bag.read_text() == "an earlier run"
    with (graph.folder / "run_1.mcap").open("rb") as file:
        reader = make_reader(file, validate_crcs=True, decoder_factories=[decoder])
        assert reader.get_header().profile == "ros2"
        messages = [(it.topic, decoded) for _, it, _, decoded in reader.iter_decoded_messages()]
        assert reader.get_summary().statistics.message_count == len(messages)
    counts = Counter(topic for topic, _ in messages)
    assert all(
        counts[it] for it in ("/g1/odom", "/regroup/markers", "/clock", "/rosout", "/g3/faults")
    )
    assert [it.outcome for topic, it in messages if topic == "/regroup/status"][-1] == report[
        "outcome"
    ]
    granted = {it.name for topic, it in messages if topic.endswith("/commands")}
    assert granted
    assert granted <= set(report["history"].split())


def test_an_operators_hold_outlasts_the_coordinators_activation(graph):
    graph.start_team(LEDGE)
    status = graph.watch(TeamStatus, "/regroup/status")
    assert graph.call(Trigger, "/regroup/hold").success
    change(graph, "/coordinator", "deactivate")
    graph.latest(status, lambda it: "lifecycle" in it.waiting)
    change(graph, "/coordinator", "activate")
    graph.latest(status, lambda it: it.waiting == "an operator to resume")
