"""Passive subsystems and arbiters, which one node hosts."""

import signal

from carts import ODD_NAME, carts
from harness import ROOT, Robot, listed, operate
from regroup_msgs.msg import TeamStatus

WAREHOUSE = ROOT / "config" / "teams" / "warehouse.yaml"


def ids(*arguments):
    return [it["id"] for it in listed(*arguments)]


def test_one_process_has_them_all_unless_one_is_asked_for():
    assert [it for it in ids(WAREHOUSE) if not it.startswith("r")] == ["coordinator"]
    assert ids(WAREHOUSE)[-1:] == ids(WAREHOUSE, "--passive") == ["robots"]
    assert ids(WAREHOUSE, "--robot=aisle_a") == ["aisle_a/supervisor", "aisle_a/diagnoser"]
    host = listed(WAREHOUSE, "--robot=aisle_a", "--passive")[-1]
    assert host["parameters"]["unhosted"] == ["aisle_a"]


def test_a_hundred_arbiters_decide_and_resume_in_one_node(graph):
    team = carts(graph.folder, aisles=100)
    statuses = graph.watch(TeamStatus, "regroup/status")
    nodes = graph.start_team(team)
    assert len(nodes) == 6
    a, b = Robot(graph, "a"), Robot(graph, "b")
    graph.latest(statuses, lambda it: {robot.phase for robot in it.robots} == {"running"})
    a.offer("a_enters_0")
    graph.wait(lambda: a.granted)

    nodes["robots"].stop(signal.SIGKILL)
    graph.start_listed(listed(team)[-1])
    b.offer("b_enters_0")
    b.offer("b_enters_1")
    graph.wait(lambda: b.granted)
    b.say("b_leaves_1")
    a.say("a_leaves_0")
    b.offer("b_enters_0")
    graph.wait(lambda: b.granted == ["b_enters_1", "b_enters_0"])

    assert (
        "`nowhere` is not"
        in operate(graph, "locate", f"specs.{ODD_NAME}", "nowhere", "--json", status=2)["error"]
    )
    assert "100 arbiters running" in operate(graph, "status")
    assert len(list(graph.journal.glob("regroup.specs.*.supervisor.journal"))) == 100
    assert len(graph.node.get_topic_names_and_types()) < 50
