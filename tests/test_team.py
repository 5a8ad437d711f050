"""Whole teams of live nodes, with the robots played from rclpy."""

import itertools
import json
import shutil
import subprocess

import pytest
from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus
from harness import DOORWAY, LEDGE, RESCUE, ROOT, Robot, listed
from regroup_msgs.msg import EnabledSet, Event, Fault, TeamStatus
from regroup_msgs.srv import Locate, Repair, Replan
from std_srvs.srv import Trigger


def together(graph, command, *robots):
    for robot in robots:
        robot.offer(command)
    graph.wait(lambda: all(command in robot.granted for robot in robots))


def test_the_rescue_survives_the_papers_fault(graph):
    graph.start_team(RESCUE)
    g1, g2, g3 = team = [Robot(graph, name) for name in ("g1", "g2", "g3")]
    status = graph.watch(TeamStatus, "regroup/status")
    faults = graph.watch(Fault, "g3/faults")
    for number, robot in enumerate(team, 1):
        robot.running()
        robot.say(f"h{number}")
    assert g1.until(lambda it: it.events).events == ["G1toD1"]
    assert g3.until(lambda it: it.events).events == ["G3to3"]

    g3.say("G3toD1")
    fault = graph.latest(faults)
    assert (fault.robot, fault.kind, fault.event) == ("g3", Fault.RUNAWAY, "G3toD1")
    plan = graph.latest(status, lambda it: it.plan and not it.replanning)
    assert (plan.outcome, plan.changed) == (TeamStatus.REPLANNED, ["g1", "g3"])
    assert g1.until(lambda it: it.plan and it.events).events == ["G1to3"]
    finish_the_rescue(graph, g1, g2, g3)

    replay = subprocess.check_output(["regroup", "replay", "--json", graph.journal])
    story = json.loads(replay)["story"]
    assert any(line["node"] == "g3/supervisor" and "G3toD1" in line["text"] for line in story)
    assert any(line["node"] == "coordinator" for line in story)


@pytest.mark.parametrize("moment", ["healthy", "replanned", "held"])
def test_a_rescue_goes_on_from_journals_of_version_1(graph, moment):
    stored = ROOT / "cli" / "tests" / "stored" / "v1" / "rescue"
    shutil.copytree(stored / moment, graph.journal)
    graph.start_team(stored / "team.yaml")
    g1, g2, g3 = (Robot(graph, name) for name in ("g1", "g2", "g3"))
    if moment == "healthy":
        assert g3.until(lambda it: it.events).events == ["G3to3"]
        g3.say("G3toD1")
    elif moment == "held":
        assert g1.until(lambda it: "operator" in it.reason).events == []
        assert graph.call(Trigger, "regroup/resume").success
    assert g1.until(lambda it: it.plan and it.events).events == ["G1to3"]
    finish_the_rescue(graph, g1, g2, g3)


def finish_the_rescue(graph, g1, g2, g3):
    team = [g1, g2, g3]
    g1.do("G1to3")
    g1.say("G1in3")
    g1.do("G1toD1")
    g1.do("G1onD1")
    g3.do("G3onD1")
    g2.do("G2to2")
    assert "OP" not in g2.until().events
    g2.say("G2in2")
    together(graph, "OP", *team)
    for robot in team:
        robot.say("D1open")
    g2.do("G2to1")
    for robot in team:
        robot.say("G2in1")
    together(graph, "CL", g1, g3)
    for robot, name in ((g1, "G1"), (g3, "G3")):
        robot.say("D1closed")
        robot.do(f"{name}to1")
        robot.say(f"{name}in1")
    together(graph, "r", *team)
    assert [robot.granted for robot in team] == [["OP", "CL", "r"], ["OP", "r"], ["OP", "CL", "r"]]


@pytest.mark.parametrize(
    "order", list(itertools.permutations(["supervisor", "diagnoser", "coordinator"])), ids="-".join
)
def test_nodes_start_in_any_order_after_a_fault(graph, order):
    cart = Robot(graph, "cart")
    cart.say("forward", Event.STUCK)
    status = graph.watch(TeamStatus, "regroup/status")
    faults = graph.watch(Fault, "cart/faults")
    processes = {process["executable"]: process for process in listed(LEDGE)}
    for executable in order:
        graph.start_listed(processes[executable])
        graph.wait(lambda name=executable: name in graph.node.get_node_names())
    assert graph.latest(faults).kind == Fault.STUCK
    assert graph.latest(status, lambda it: it.plan).outcome == TeamStatus.REPLANNED
    assert cart.until(lambda it: it.plan and it.phase == EnabledSet.RUNNING).events == []


def test_a_doorway_stays_taken_while_its_nodes_die(graph):
    processes = {process["id"]: process for process in listed(DOORWAY)}
    automatic = {"automatic": ["enter_a", "enter_b", "leave_a", "leave_b"]}

    def start(name):
        return graph.start_listed(
            processes[f"{name}/supervisor"], **automatic if len(name) > 1 else {}
        )

    nodes = {name: start(name) for name in ("a", "b", "left", "right")}
    robots = {name: Robot(graph, name) for name in "ab"}
    for name, robot in robots.items():
        robot.offer(f"enter_{name}")
    first = graph.wait(lambda: next((name for name in robots if robots[name].granted), None))
    second = "b" if first == "a" else "a"

    for name in (first, "left"):
        nodes[name].kill()
        nodes[name].wait()
    waiting = len(robots[second].sets)
    graph.wait(lambda: len(robots[second].sets) > waiting + 5)
    for name in (first, "left"):
        start(name)
    robots[first].say(f"through_{first}")
    robots[first].until(lambda it: it.step == 2)
    assert not robots[second].granted

    together(graph, f"leave_{first}", robots[first])
    graph.wait(lambda: robots[second].granted == [f"enter_{second}"])


def test_an_operator_holds_resumes_and_starts_over(graph):
    graph.start_team(LEDGE)
    cart = Robot(graph, "cart")
    cart.do("roll")
    cart.say("at_bay")
    cart.until(lambda it: it.events == ["forward"])

    assert graph.call(Trigger, "regroup/hold").success
    assert cart.until(lambda it: it.phase == EnabledSet.HELD).events == []
    assert graph.call(Trigger, "regroup/resume").success
    before = cart.until(lambda it: it.events == ["forward"])

    assert graph.call(Trigger, "regroup/start_over").success
    after = cart.until(lambda it: it.mission > before.mission and it.events)
    assert (after.step, after.events) == (0, ["roll"])


def test_an_operator_locates_a_halted_robot(graph):
    graph.start_team(LEDGE)
    cart = Robot(graph, "cart")
    cart.running()
    cart.say("at_bay")
    assert "at_bay" in cart.until(lambda it: it.phase == EnabledSet.HALTED).reason

    refusal = graph.call(Locate, "cart/locate", states=["in_bat"])
    assert not refusal.success
    assert "`in_bay`" in refusal.message
    assert graph.call(Locate, "cart/locate", states=["in_bay"]).success
    cart.until(lambda it: it.events == ["forward"])


def test_an_operator_declares_a_fault_repaired(graph):
    graph.start_team(LEDGE)
    cart = Robot(graph, "cart")
    faults = graph.watch(Fault, "cart/faults")
    cart.do("roll")
    cart.say("at_bay")
    cart.say("forward", Event.STUCK)
    graph.latest(faults)
    assert cart.until(lambda it: it.plan).events == []

    assert not graph.call(Repair, "cart/repair", kind="broken", event="forward").success
    assert graph.call(Repair, "cart/repair", kind=Fault.STUCK, event="forward").success
    cart.until(lambda it: it.events == ["forward"])
    graph.latest(faults, lambda it: it.repaired)


def test_a_client_that_leaves_before_its_answer_harms_nothing(graph):
    graph.start_team(LEDGE)
    for _ in range(20):
        client = graph.node.create_client(Replan, "regroup/replan")
        graph.wait(client.service_is_ready)
        client.call_async(Replan.Request(robot="nobody"))
        graph.node.destroy_client(client)
    assert "not a robot" in graph.call(Replan, "regroup/replan", robot="nobody").message


def test_nodes_with_different_team_files_refuse_to_work_together(graph):
    edited = graph.folder / "edited.yaml"
    edited.write_text(LEDGE.read_text().replace("marked: [parked]", "marked: [in_bay]"))
    graph.start("supervisor", LEDGE, robot="cart")
    graph.start("coordinator", edited)
    refusing = Robot(graph, "cart").until(lambda it: "team file" in it.reason)
    assert refusing.events == []


def test_a_robot_that_only_the_other_team_file_has_stops_the_team(graph):
    other = graph.folder / "other.yaml"
    other.write_text("{regroup: 1, robots: {stranger: {plant: {cycle: [beep]}}}}")
    graph.start_team(LEDGE, valid_for=2)
    cart = Robot(graph, "cart")
    cart.running()
    stranger = graph.start("supervisor", other, robot="stranger")
    assert cart.until(lambda it: "team file" in it.reason).events == []
    stranger.stop()
    assert cart.running().events == ["roll"]


def test_a_dead_supervisor_shows_as_stale(graph):
    nodes = graph.start_team(LEDGE, valid_for=1)
    arrays = graph.watch(DiagnosticArray, "/diagnostics", 10)

    def levels():
        return {status.name: status.level for array in arrays for status in array.status}

    names = ["cart/supervisor: supervision", "cart/diagnoser: faults", "coordinator: cart"]
    graph.wait(lambda: all(levels().get(name) == DiagnosticStatus.OK for name in names))
    nodes["cart/supervisor"].kill()
    nodes["cart/supervisor"].wait()
    graph.wait(lambda: levels()["coordinator: cart"] == DiagnosticStatus.STALE)
