"""The commands with which an operator acts on a live team."""

import json
import signal
import subprocess

from bridged import Bridged, in_turn, write_bridge
from carts import carts
from harness import LEDGE, NODES, PATIENCE, Robot, listed, operate
from lifecycle_msgs.msg import State, Transition
from lifecycle_msgs.srv import ChangeState, GetState
from regroup_msgs.msg import EnabledSet, Event, TeamStatus
from std_msgs.msg import Empty


def phases(graph, statuses, **wanted):
    graph.latest(
        statuses, lambda it: wanted.items() <= {r.robot: r.phase for r in it.robots}.items()
    )


def test_a_team_is_held_located_and_repaired_from_the_command_line(graph):
    def fleet(*words, **options):
        return operate(graph, *words, "--namespace=fleet", **options)

    graph.run("regroup", "up", LEDGE, "--namespace=fleet", "--params-file", patient(graph))
    cart, statuses = Robot(graph, "fleet/cart"), graph.watch(TeamStatus, "fleet/regroup/status")
    cart.running()
    phases(graph, statuses, cart="running")
    assert "cart  running" in fleet("status")

    assert fleet("hold", "--json")["success"]
    phases(graph, statuses, cart="held")
    assert "resume" in fleet("status", status=1)
    fleet("resume")
    cart.running()

    cart.say("at_ledge")
    phases(graph, statuses, cart="halted")
    seen = fleet("status", "--json", status=1)
    assert (seen["healthy"], seen["robots"][0]["phase"]) == (False, "halted")
    assert "regroup locate cart" in seen["robots"][0]["next"]
    assert "nearest is `cart`" in fleet("locate", "crat", "home", "--json", status=2)["error"]
    assert "is `parked`" in fleet("locate", "cart", "parkd", "--json", status=2)["error"]
    fleet("locate", "cart", "parked")
    cart.running()

    assert "has no fault" in fleet("repair", "cart", "stuck", "roll", status=1)
    cart.say("roll", Event.STUCK)
    cart.until(lambda it: "roll" not in it.events)
    fleet("repair", "cart", "stuck", "roll")
    cart.until(lambda it: it.phase == EnabledSet.RUNNING and "roll" in it.events)


def patient(graph):
    """A parameter file under which a busy machine lets no enabled set expire."""
    file = graph.folder / "patient.yaml"
    file.write_text("/**: {ros__parameters: {valid_for: 10.0}}")
    return file


def test_a_team_that_is_not_there_is_an_error(graph):
    error = operate(graph, "status", "--json", "--namespace=nobody", status=2, timeout=0.2)["error"]
    assert "no coordinator is heard on /nobody/regroup/status" in error
    assert "nobody offers" in operate(graph, "hold", "--json", status=2, timeout=0.2)["error"]
    assert "cannot be a robot" in operate(graph, "locate", "a b", "s", "--json", status=2)["error"]


def test_the_operator_node_outlives_its_caller_quietly(graph):
    node = graph.run(NODES / "operator", stdin=subprocess.PIPE, stdout=subprocess.PIPE)
    node.stdout.close()
    with node.stdin as request:
        json.dump({"timeout": {"secs": 0, "nanos": 0}, "act": "status"}, request)
    assert node.wait(PATIENCE) == 0, node.said()


def ask(graph, robot, command):
    before = len(robot.granted)
    robot.offer(command)
    graph.wait(lambda: robot.granted[before:] == [command])


def test_a_robot_that_is_off_is_retired_and_comes_back_by_locate(graph):
    team, statuses = carts(graph.folder, aisles=2), graph.watch(TeamStatus, "regroup/status")
    nodes = graph.start_team(team, valid_for=3)
    a, b = Robot(graph, "a"), Robot(graph, "b")
    ask(graph, a, "a_enters_1")
    nodes["a/supervisor"].stop(signal.SIGKILL)
    phases(graph, statuses, a="silent")
    assert "regroup retire a" in operate(graph, "status", status=1)

    assert "is not a state" in operate(graph, "retire", "a", "lost", "--json", status=2)["error"]
    operate(graph, "retire", "a", "free", "--gone")
    operate(graph, "locate", "specs.aisle1", "free")
    ask(graph, b, "b_enters_1")
    b.say("b_leaves_1")
    assert operate(graph, "status", "--json", status=None)["robots"][0]["phase"] == "retired"

    graph.start_listed(next(it for it in listed(team) if it["id"] == "a/supervisor"), valid_for=3)
    a.until(lambda it: it.phase == EnabledSet.HALTED and "retired" in it.reason)
    operate(graph, "locate", "a", "free")
    a.running()
    ask(graph, a, "a_enters_1")


def test_a_reload_adds_a_robot_or_is_refused_and_outlasts_a_restart(graph):
    team, statuses = carts(graph.folder, aisles=2), graph.watch(TeamStatus, "regroup/status")
    options = ("--journal", graph.journal, "--params-file", patient(graph))
    up = graph.run("regroup", "up", team, *options)
    a, b, c = (Robot(graph, name) for name in "abc")
    phases(graph, statuses, a="running", b="running")
    ask(graph, a, "a_enters_1")

    team.write_text("regroup: 1\nrobots: nobody")
    assert "carts.yaml:2" in operate(graph, "reload", status=1)
    carts(graph.folder, aisles=2, names="a")
    assert "retire a robot before" in operate(graph, "reload", "--json", status=1)["message"]
    ask(graph, b, "b_enters_0")
    b.say("b_leaves_0")

    carts(graph.folder, aisles=3, names="cab")
    operate(graph, "reload")
    c.offer("c_enters_1")
    ask(graph, c, "c_enters_2")
    c.say("c_leaves_2")
    c.running()

    # The journals decide the team, and know that the first aisle is still taken.
    assert up.stop() == 0
    processes = listed(team)
    team.write_text("no team")
    for process in processes:
        graph.start_listed(process)
    b.offer("b_enters_1")
    ask(graph, b, "b_enters_2")
    a.say("a_leaves_1")
    ask(graph, c, "c_enters_1")


def test_a_bridge_follows_a_reload_once_its_file_fits_and_stays_inactive(graph):
    robot = Bridged(graph, in_turn("x", "y", commands=[]), {"readings": hearing("x", "y")})
    robot.complete_the_team()
    # Every node must have read the file before it is edited.
    graph.wait(lambda: all("journal" in it.said() for it in graph.processes))
    robot.until(phase=EnabledSet.RUNNING)
    robot.publisher(Empty, "x").publish(Empty())
    robot.until(step=1)
    change = Transition(id=Transition.TRANSITION_DEACTIVATE)
    assert graph.call(ChangeState, "/r/bridge/change_state", transition=change).success

    edited = {"regroup": 1, "robots": {"r": in_turn("x", "z", commands=[])}}
    robot.team.write_text(json.dumps(edited))
    operate(graph, "reload")
    robot.says("cannot follow the reload")
    write_bridge(graph.folder, "team.yaml", {"r": {"readings": hearing("x", "z")}})
    topic = robot.publisher(Empty, "z")
    assert (
        graph.call(GetState, "/r/bridge/get_state").current_state.id == State.PRIMARY_STATE_INACTIVE
    )
    change = Transition(id=Transition.TRANSITION_ACTIVATE)
    assert graph.call(ChangeState, "/r/bridge/change_state", transition=change).success
    robot.until(phase=EnabledSet.RUNNING)
    topic.publish(Empty())
    robot.until(step=2, phase=EnabledSet.RUNNING)


def hearing(*readings):
    return {name: {"topic": name, "type": "Empty"} for name in readings}
