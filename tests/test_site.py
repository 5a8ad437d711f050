"""Robots on a site, as live nodes: goals, routes, doors and lifts, closures, and nodes that die."""

import json
import signal
import subprocess
import sys

import pytest
from action_msgs.msg import GoalStatus
from harness import PATIENCE, ROOT, VALID_FOR, Robot, listed, operate
from rclpy.action import ActionClient
from regroup_msgs.action import GoTo
from regroup_msgs.msg import PassageRequests, PassageState, Route, TeamStatus
from visualization_msgs.msg import MarkerArray

# Two robots can pass each other only by the bay.
YARD = """
regroup_site: 1
fleets: [carts]
places: {west: [0, 0], hall: [3, 0], east: [6, 0], bay: [3, 3]}
lanes: [[west, hall], [hall, east], [hall, bay]]
"""

BUILDING = """
regroup_site: 1
fleets: [carts]
levels: [ground, upper]
places:
  east: [6, 0]
  store: [9, 0]
  cabin: [12, 0]
  cabin_up: {at: [12, 0], level: upper}
  attic: {at: [9, 0], level: upper}
lanes: [{from: east, to: store, doors: [gate]}, [store, cabin], [cabin_up, attic]]
lifts: {hoist: [cabin, cabin_up]}
"""

PORTER = {
    "start": "west",
    "plant": {
        "initial": "idle",
        "marked": ["done"],
        "states": {"idle": {"fetch": "away"}, "away": {"there": "done"}, "done": {}},
    },
    "controllable": ["fetch"],
    "trips": {"fetch": {"to": "east", "arrives": "there"}},
}


def write_team(graph, site=YARD, **robots):
    (graph.folder / "yard.yaml").write_text(site)
    file = graph.folder / "team.yaml"
    file.write_text(json.dumps({"regroup": 1, "site": "yard.yaml#carts", "robots": robots}))
    return file


class Rover(Robot):
    """Drives a lane at each beat, if that is released and no other rover is at its end."""

    def __init__(self, graph, name, start, others):
        super().__init__(graph, name)
        self.visited, self.others, self.is_parked = [start], others, False
        self.routes = graph.watch(Route, f"{name}/route")
        self.action = ActionClient(graph.node, GoTo, f"{name}/go_to")
        self.feedback = []
        others.append(self)

    def beat(self):
        super().beat()
        route = self.routes[-1] if self.routes else Route()
        if route.released and route.at.place == self.visited[-1] and not self.is_parked:
            place = route.places[0].place
            assert all(it.visited[-1] != place for it in self.others), f"a collision at {place}"
            self.visited.append(place)
            self.say(f"at: {place}")

    def send(self, place):
        self.graph.wait(self.action.server_is_ready)
        sent = self.action.send_goal_async(
            GoTo.Goal(place=place), lambda it: self.feedback.append(it.feedback)
        )
        self.graph.wait(sent.done)
        return sent.result()

    def end_of(self, goal):
        """The status and the result of a goal."""
        ended = goal.get_result_async()
        self.graph.wait(ended.done)
        return ended.result().status, ended.result().result

    def route(self, condition):
        return self.graph.latest(self.routes, condition)


def rovers(graph, **starts):
    all_of_them = []
    return [Rover(graph, name, start, all_of_them) for name, start in starts.items()]


def example(graph, name, *arguments):
    return graph.run(sys.executable, ROOT / "examples" / name, *arguments, stdout=subprocess.PIPE)


def points(markers, layer):
    return {(p.x, p.y) for it in markers.markers if it.ns == layer for p in it.points}


def test_robots_of_one_process_take_goals_and_pass_each_other(graph):
    team = write_team(graph, ada={"start": "west"}, bob={"start": "east"})
    graph.start("coordinator", team)
    graph.start("robots", team)
    ada, bob = rovers(graph, ada="west", bob="east")
    goals = [ada.send("east"), bob.send("west")]
    for rover, goal, place in zip((ada, bob), goals, ("east", "west"), strict=True):
        status, result = rover.end_of(goal)
        assert (status, result.outcome) == (GoalStatus.STATUS_SUCCEEDED, GoTo.Result.ARRIVED)
        assert result.at == rover.visited[-1] == place
    assert "hall" in {it.at for it in ada.feedback}

    ada.is_parked = True
    first = ada.send("bay")
    route = ada.route(lambda it: it.released == 2)
    assert [(it.place, it.pose.position.y) for it in route.places] == [("hall", 0), ("bay", 3)]
    assert route.places[1].pose.orientation.z == pytest.approx(0.5**0.5)
    drawn = graph.watch(MarkerArray, "regroup/traffic")
    graph.latest(drawn, lambda it: points(it, "held lanes") == {(6, 0), (3, 0), (3, 3)})
    assert (0, 0) in points(graph.latest(graph.watch(MarkerArray, "regroup/site")), "places")

    status, result = ada.end_of(ada.send("bey"))
    assert (status, result.outcome) == (GoalStatus.STATUS_ABORTED, GoTo.Result.REFUSED)
    assert "nearest is `bay`" in result.message
    assert first.status != GoalStatus.STATUS_ABORTED
    second = ada.send("east")
    assert ada.end_of(first)[1].outcome == GoTo.Result.PREEMPTED
    second.cancel_goal_async()
    status, result = ada.end_of(second)
    assert (status, result.outcome) == (GoalStatus.STATUS_CANCELED, GoTo.Result.CANCELLED)
    ada.route(lambda it: it.goal_state == Route.CANCELLED and not it.goal.place)


def test_a_trip_ends_with_its_reading_and_its_robot_takes_no_goal(graph):
    graph.start_team(write_team(graph, ada=PORTER))
    (ada,) = rovers(graph, ada="west")
    assert "has trips" in ada.end_of(ada.send("bay"))[1].message
    ada.do("fetch")
    assert ada.route(lambda it: it.ends_with).ends_with == "there"
    assert ada.visited == ["west", "hall", "east"]
    ada.say("there")
    ada.route(lambda it: not it.ends_with)


def test_doors_and_lifts_are_waited_for(graph):
    graph.start_team(write_team(graph, BUILDING, ada={"start": "east"}))
    (ada,) = rovers(graph, ada="east")
    requests = graph.watch(PassageRequests, "regroup/passage_requests", 100)
    states = graph.node.create_publisher(PassageState, "regroup/passage_states", 100)
    goal = ada.send("store")
    graph.latest(requests, lambda it: [door.name for door in it.passages] == ["gate"])
    graph.latest(ada.feedback, lambda it: "the door `gate`" in it.reason)
    # Neither a door that is open for another robot nor one that the site lacks lets it through.
    supervisor = graph.processes[1]

    def is_complained_of():
        states.publish(PassageState(name="gate", open_for=["bob"]))
        states.publish(PassageState(name="gait", open_for=["ada"]))
        return "`gait` is not a door or a lift" in supervisor.said()

    graph.wait(is_complained_of)
    seen = len(ada.routes)
    graph.wait(lambda: len(ada.routes) > seen + 2)
    assert not any(it.released for it in ada.routes)

    example(graph, "doors.py", "--delay=0.2")
    assert ada.end_of(goal)[1].success
    graph.latest(requests, lambda it: not it.passages)
    assert ada.end_of(ada.send("attic"))[1].success
    assert ada.visited[-3:] == ["cabin", "cabin_up", "attic"]
    assert {door.level for it in requests for door in it.passages if door.is_lift} == {
        "ground",
        "upper",
    }


def test_an_operator_closes_sends_locates_and_reloads(graph):
    team, bag = write_team(graph, ada={"start": "west"}), graph.folder / "run.mcap"
    patient = graph.folder / "patient.yaml"
    patient.write_text(f"/**: {{ros__parameters: {{valid_for: {VALID_FOR}.0}}}}")
    up = graph.run("regroup", "up", team, "--compose", "--params-file", patient, "--mcap", bag)
    driver = example(graph, "route_driver.py", "ada", "--seconds-per-lane=0.1")
    routes = graph.watch(Route, "ada/route")
    graph.latest(
        graph.watch(TeamStatus, "regroup/status"), lambda it: it.robots[0].phase == "running"
    )

    assert "is closed" in operate(graph, "close", "hall", "east")
    assert "Closed: the lane between `hall` and `east`" in operate(graph, "status")
    assert operate(graph, "go", "ada", "east", "--json", status=1)["outcome"] == "cut_off"
    assert "nearest is `hall`" in operate(graph, "close", "hal", "--json", status=2)["error"]

    write_team(graph, ada={"start": "west"}, bob={"start": "bay"})
    operate(graph, "reload")
    assert operate(graph, "status", "--json", status=None)["closures"][0]["names"] == [
        "hall",
        "east",
    ]
    operate(graph, "open", "east", "hall")
    assert "has arrived at `east`" in operate(graph, "go", "ada", "east")
    assert [driver.stdout.readline(), driver.stdout.readline()] == ["hall\n", "east\n"]
    assert "no goal" in operate(graph, "go", "ada", "--cancel", status=1)

    operate(graph, "locate", "ada", "--at", "west")
    graph.latest(routes, lambda it: it.at.place == "west")
    assert up.stop() == 0
    graph.latest(routes, lambda it: it.reason == "its supervisor has stopped")
    assert b"regroup_msgs/msg/Route" in bag.read_bytes()


def test_a_goal_outlasts_a_killed_supervisor_and_coordinator(graph):
    team = write_team(graph, ada={"start": "west"}, bob={"start": "east"})
    processes, nodes = {it["id"]: it for it in listed(team)}, graph.start_team(team)
    ada, bob = rovers(graph, ada="west", bob="east")
    ada.is_parked = bob.is_parked = True
    goal = bob.send("west")
    go = graph.run("regroup", "go", "ada", "east", f"--timeout={PATIENCE}", stdout=subprocess.PIPE)
    ada.route(lambda it: it.goal.place == "east" and it.places)
    seen = len(ada.routes)
    graph.wait(lambda: len(ada.routes) > seen + 2)

    for name in ("ada/supervisor", "coordinator"):
        nodes[name].stop(signal.SIGKILL)
        graph.start_listed(processes[name])
    ada.is_parked = bob.is_parked = False
    assert bob.end_of(goal)[1].success
    graph.wait(lambda: go.poll() is not None)
    assert (go.returncode, ada.visited[-1]) == (0, "east"), go.said()


def test_a_scenario_has_its_doors_lifts_and_operator_played(graph):
    write_team(graph, BUILDING, ada={"start": "east"})
    scenario = {
        "regroup_scenario": 1,
        "team": "team.yaml",
        "goals": {"ada": ["attic", "east", "store"]},
        "faults": [{"close": "gate", "robot": "ada", "reaches": "cabin"}],
        "expect": {"served": 2, "refused": 1},
    }
    file = graph.folder / "scenario.yaml"
    file.write_text(json.dumps(scenario))
    command = ["regroup", "up", file, "--compose", "--speed=10", "--web=false", "--json"]
    report = json.loads(subprocess.check_output(command, timeout=3 * PATIENCE))
    assert report["passed"]
    assert [it[1] for it in report["moves"]][:4] == ["store", "cabin", "cabin_up", "attic"]
