"""The live nodes' speed and size, beside a bare r2r echo node, as an rclpy client sees them."""

import itertools
import json
import os
import statistics
import time
from functools import partial
from pathlib import Path
from typing import Any

from _nodes import ROOT, cpu_seconds, fresh_graph, megabytes
from harness import KEEP_ALL, METRONOME, Graph, Robot
from regroup_msgs.msg import EnabledSet, Event
from std_srvs.srv import Trigger

TARGET = Path(os.environ.get("CARGO_TARGET_DIR", ROOT / "target"))
PROFILE = os.environ.get("REGROUP_BUILD_TYPE", "Release").lower()
READINGS = 3000
WARM_UP = 300
IDLE_SECONDS = 10
FAULTS = 9


class Probe:
    """Times one reading after another, until the enabled set that counts it."""

    def __init__(self, graph: Graph, namespace: str) -> None:
        self.graph = graph
        self.events = graph.node.create_publisher(Event, f"{namespace}/events", KEEP_ALL)
        self.sets = graph.watch(EnabledSet, f"{namespace}/enabled")
        self.microseconds: list[float] = []
        graph.wait(self.events.get_subscription_count)

    def measure(self, seq: int, name: str) -> None:
        event = Event(name=name, source="bench", seq=seq)
        start = time.perf_counter()
        self.events.publish(event)
        self.graph.latest(self.sets, lambda it: it.step == seq)
        self.microseconds.append((time.perf_counter() - start) * 1e6)
        self.sets.clear()


def readings() -> None:
    with fresh_graph() as graph:
        nodes = graph.start_team(METRONOME, valid_for=None)
        nodes["echo"] = graph.run(TARGET / PROFILE / "bare_echo")
        probes = [Probe(graph, "echo"), Probe(graph, "bot")]
        # DDS gives no sign that the far end has matched the publisher too.
        time.sleep(2)
        names = itertools.cycle(["tick", "tack", "tock"])
        for seq, name in zip(range(1, WARM_UP + READINGS + 1), names, strict=False):
            for probe in probes:
                probe.measure(seq, name)
                time.sleep(0.002)

        rows = {
            "reading to enabled set, median (µs)": [
                statistics.median(probe.microseconds[WARM_UP:]) for probe in probes
            ],
            "reading to enabled set, 99th percentile (µs)": [
                statistics.quantiles(probe.microseconds[WARM_UP:], n=100)[98] for probe in probes
            ],
            "resident memory (MB)": [megabytes(nodes[n].pid) for n in ("echo", "bot/supervisor")],
        }
        print(f"{'':46}{'echo':>8}{'supervisor':>12}{'ratio':>7}")
        for title, (echo, supervisor) in rows.items():
            print(f"{title:46}{echo:8.0f}{supervisor:12.0f}{supervisor / echo:7.2f}")

        before = {name: cpu_seconds(node.pid) for name, node in nodes.items()}
        time.sleep(IDLE_SECONDS)
        for name, node in nodes.items():
            share = (cpu_seconds(node.pid) - before[name]) / IDLE_SECONDS
            print(f"idle {name}: {share:.2%} of a core")


def row_of_robots(count: int) -> dict[str, Any]:
    """Neighbours must take opposite sides, so one that runs the wrong way changes every plan."""
    robots, specs = {}, {}
    for i in range(count):
        sides = [f"left{i}", f"right{i}"]
        states = {"waiting": dict.fromkeys(sides, "there"), "there": {}}
        robots[f"r{i}"] = {
            "plant": {"initial": "waiting", "marked": ["there"], "states": states},
            "controllable": sides,
            "supervisor": {"sequence": [sides[i % 2]], "alphabet": sides},
        }
    for i in range(count - 1):
        lefts, rights = ([f"{side}{i}", f"{side}{i + 1}"] for side in ("left", "right"))
        rule = {
            "free": dict.fromkeys(lefts, "left") | dict.fromkeys(rights, "right"),
            "left": dict.fromkeys(rights, "apart"),
            "right": dict.fromkeys(lefts, "apart"),
            "apart": {},
        }
        specs[f"apart{i}"] = {"initial": "free", "states": rule}
    return {"regroup": 1, "name": "row", "robots": robots, "specs": specs}


def fault_to_resume(count: int) -> None:
    with fresh_graph() as graph:
        team = graph.folder / "row.json"
        team.write_text(json.dumps(row_of_robots(count)))
        graph.start_team(team, valid_for=None)
        robots = [Robot(graph, f"r{i}") for i in range(count)]
        time.sleep(3)

        def all_allowed(mission: int, swapped: int) -> bool:
            return all(
                robot.enabled.mission == mission
                and robot.enabled.events == [f"{('left', 'right')[(i + swapped) % 2]}{i}"]
                for i, robot in enumerate(robots[1:], 1)
            )

        milliseconds = []
        first = robots[0].running().mission
        for mission in range(first, first + FAULTS):
            graph.wait(partial(all_allowed, mission, 0))
            robots[0].until(lambda it: it.events)
            start = time.perf_counter()
            robots[0].say("right0", Event.RUNAWAY)
            graph.wait(partial(all_allowed, mission, 1))
            milliseconds.append((time.perf_counter() - start) * 1e3)
            graph.call(Trigger, "regroup/start_over")
        middle, worst = statistics.median(milliseconds), max(milliseconds)
        print(
            f"fault to resumed team, {count} robots: median {middle:.0f} ms, worst {worst:.0f} ms"
        )


if __name__ == "__main__":
    readings()
    fault_to_resume(3)
    fault_to_resume(10)
