"""`regroup up`, the simulator node, and every scenario on live nodes."""

import itertools
import json
import os
import re
import shutil
import signal
import subprocess
import urllib.request
from pathlib import Path

import pytest
from harness import LEDGE, NODES, PATIENCE, ROOT, SCENARIOS, Robot, listed
from nav_msgs.msg import Odometry
from regroup_msgs.msg import EnabledSet, Event, Fault, TeamStatus
from regroup_msgs.srv import Inject
from rosgraph_msgs.msg import Clock
from scenario_checks import SPEED, TIMEOUT, check_run
from visualization_msgs.msg import MarkerArray


def up(*arguments, status=0, **options):
    command = ["regroup", "up", *map(str, arguments)]
    run = subprocess.run(command, stdout=subprocess.PIPE, text=True, timeout=TIMEOUT, **options)
    assert run.returncode == status, run.stdout
    return run.stdout


def edited_rescue(folder, old, new):
    text = (SCENARIOS / "rescue.yaml").read_text().replace("../", f"{SCENARIOS.parent}/")
    assert old in text
    (folder / "edited.yaml").write_text(text.replace(old, new))
    return folder / "edited.yaml"


def children(process):
    return list(
        map(int, Path(f"/proc/{process.pid}/task/{process.pid}/children").read_text().split())
    )


def is_alive(pid):
    try:
        return Path(f"/proc/{pid}/stat").read_text().rsplit(") ", 1)[1][0] != "Z"
    except OSError:
        return False


@pytest.mark.parametrize("scenario", sorted(SCENARIOS.glob("*.yaml")), ids=lambda it: it.stem)
def test_scenario(domain, scenario):
    report = json.loads(up(scenario, "--json", "--speed", SPEED))
    check_run(report, list(itertools.chain(*report["exits"].values())), listed(scenario))


def test_the_installed_packages_tell_the_story_from_anywhere(domain, tmp_path):
    """A copy of the install, with every path into the checkout's build taken away."""
    built, copy = ROOT / "ros_ws" / "install", tmp_path / "an install"
    shutil.copytree(built, copy)
    environment = {name: value.replace(str(built), str(copy)) for name, value in os.environ.items()}
    scenario = copy / "regroup" / "share" / "regroup" / "config" / "scenarios" / "rescue.yaml"
    story = up(scenario, "--speed", SPEED, "--html", "run.html", env=environment, cwd=tmp_path)
    assert "G1to3" in (tmp_path / "run.html").read_text()
    turns = ["[h3]", "DIAGNOSIS", "PLAN", "RESUME", "[G1to3]", "[D1open]", "[r]", "Passed"]
    places = [story.index(turn) for turn in turns]
    assert places == sorted(places), story
    assert "HOLD" in story


def test_a_scenario_that_goes_otherwise_exits_1(domain, tmp_path):
    scenario = edited_rescue(tmp_path, "outcome: replanned", "outcome: unchanged")
    report = json.loads(up(scenario, "--json", "--speed", SPEED, status=1))
    assert (report["passed"], report["finished"], report["outcome"]) == (False, True, "replanned")


def test_a_node_that_refuses_to_run_ends_the_run(domain, tmp_path):
    file = tmp_path / "params.yaml"
    file.write_text("coordinator: {ros__parameters: {plan_timeout: soon}}")
    error = json.loads(up(LEDGE, "--json", "--params-file", file, status=2))["error"]
    assert "coordinator failed" in error


@pytest.mark.parametrize("how", [signal.SIGINT, signal.SIGKILL])
def test_no_process_is_left_behind(graph, how):
    command = ("regroup", "up", "--json", SCENARIOS / "rescue.yaml")
    run = graph.run(
        *command, stdout=subprocess.PIPE, env=os.environ | {"TMPDIR": str(graph.folder)}
    )
    graph.latest(graph.watch(EnabledSet, "g3/enabled"), lambda it: it.step)
    nodes = children(run)
    assert len(nodes) == 8
    status = run.stop(how)
    graph.wait(lambda: not any(map(is_alive, nodes)))
    if how == signal.SIGINT:
        report = json.load(run.stdout)
        assert (status, report["ending"]) == (1, "interrupted")
        assert list(report["exits"].values()) == [[0]] * 8


@pytest.mark.parametrize("journal", [False, True], ids=["afresh", "with_a_journal"])
def test_each_up_is_a_new_mission_unless_given_a_journal(graph, journal):
    sets = graph.watch(EnabledSet, "fleet/cart/enabled")
    options = ["--journal", graph.journal] if journal else []
    for _ in range(2):
        run = graph.run("regroup", "up", LEDGE, "--namespace", "fleet", "--robot", "cart", *options)
        graph.latest(sets, lambda it: it.events)
        assert run.stop() == 0
        graph.latest(sets, lambda it: not it.events)
    assert len({it.boot for it in sets}) == (1 if journal else 2)


def test_every_node_is_killed_and_the_rescue_finishes(graph):
    scenario = edited_rescue(graph.folder, "faults:", "patience: 300\nfaults:")
    command = ("regroup", "up", "--json", "--speed", 4, scenario)
    run = graph.run(*command, stdout=subprocess.PIPE)
    graph.latest(
        graph.watch(TeamStatus, "regroup/status"), lambda it: it.plan and not it.replanning
    )
    for pid in children(run):
        if Path(f"/proc/{pid}/exe").resolve() != (NODES / "simulator").resolve():
            os.kill(pid, signal.SIGKILL)
    report = json.loads(run.communicate(timeout=PATIENCE)[0])
    assert report["passed"], report
    del report["exits"]["simulator"]
    assert list(report["exits"].values()) == [[-signal.SIGKILL, 0]] * 7


def test_an_edit_does_not_reach_a_node_that_is_restarted(graph):
    team = Path(shutil.copy(LEDGE, graph.folder))
    run = graph.run("regroup", "up", team)
    cart = Robot(graph, "cart")
    cart.do("roll")
    last = cart.running().id
    team.write_text(team.read_text().replace("braked", "stopped"))
    for pid in children(run):
        os.kill(pid, signal.SIGKILL)
    cart.say("at_bay")
    cart.until(lambda it: it.id > last + 1000 and it.events == ["forward"])


def test_the_simulator_shows_its_world_and_takes_faults(graph):
    run = graph.run("regroup", "up", "--speed", 3, SCENARIOS / "rescue_no_fault.yaml")
    clock = graph.watch(Clock, "/clock", 10)
    odometry = graph.watch(Odometry, "g2/odom", 10)
    markers = graph.watch(MarkerArray, "regroup/markers", 10)
    faults = graph.watch(Fault, "g2/faults")
    assert graph.latest(odometry, lambda it: it.twist.twist.linear.x > 0).header.frame_id == "map"
    assert {"walls", "doors", "robots"} <= {it.ns for it in graph.latest(markers).markers}
    graph.latest(clock, lambda it: it.clock.sec > 0)

    fault = {"kind": Fault.STUCK, "robot": "g2", "event": "G2to1", "reported": True}
    assert "`g2`" in graph.call(Inject, "regroup/inject", **fault | {"robot": "G2"}).message
    assert graph.call(Inject, "regroup/inject", **fault).success
    assert graph.latest(faults).event == "G2to1"
    assert run.stop() == 1


def test_more_nodes_than_fast_dds_looks_for_all_find_each_other(graph):
    names = [f"r{number}" for number in range(18)]
    robots = {name: {"plant": {"cycle": [f"{name}_beeps"]}} for name in names}
    team = graph.folder / "crowd.json"
    team.write_text(json.dumps({"regroup": 1, "name": "crowd", "robots": robots}))
    graph.run("regroup", "up", team, "--log-level", "error")
    last = Robot(graph, names[-1])
    last.say(f"{names[-1]}_beeps", Event.SILENT)
    assert graph.latest(graph.watch(Fault, f"{names[-1]}/faults")).kind == Fault.SILENT


@pytest.mark.parametrize("file", [LEDGE, SCENARIOS / "rescue.yaml"], ids=["team", "scenario"])
def test_the_live_view_is_served(graph, file):
    run = graph.run("regroup", "up", file, "--web", "--log-level", "info")
    address = graph.wait(lambda: re.search(r"http://127\.0\.0\.1:\d+/", run.said()))
    direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    assert b"<html" in direct.open(address[0], timeout=PATIENCE).read()
    run.stop()
