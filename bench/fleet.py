"""What a robot's nodes cost when idle, and whether a busy team runs with no false hold.

`bench/fleet.py ROBOTS SECONDS` runs only a team of that size for that long.
"""

import json
import os
import sys
import time
from functools import partial
from pathlib import Path
from typing import Any
from unittest.mock import patch

from _nodes import ROOT, cpu_seconds, fresh_graph, megabytes
from geometry_msgs.msg import Pose, Twist
from harness import Graph, listed
from std_msgs.msg import Empty

IDLE_SECONDS = 30
SIZES = [(5, 30), (15, 30), (30, 300)]
# How often each robot's navigation and its odometry publish, and how long a trip takes.
TICK = 0.1
TRIP = 3.0


def write_ring(folder: Path, count: int) -> Path:
    """Robots that each make a trip, and then meet each neighbour in a shared command."""
    robots, bridges = {}, {}
    for i in range(count):
        shared = [f"hand_{it}" for it in sorted({i, (i + 1) % count})]
        plant = {"cycle": [f"go_{i}", f"there_{i}", *shared]}
        commands = [f"go_{i}", *shared]
        robots[f"r{i}"] = {
            "plant": plant,
            "controllable": commands,
            "deadlines": {f"there_{i}": 30},
        }
        region = {"at": [1, 0], "radius": 0.1}
        bridges[f"r{i}"] = {
            "readings": {f"there_{i}": {"topic": "pose", "type": "Pose", "inside": region}},
            "commands": {it: {} for it in shared} | {f"go_{i}": {"topic": "go", "type": "Empty"}},
            "gate": {"from": "wanted", "to": "cmd_vel", "type": "Twist"},
        }
    (folder / "team.json").write_text(json.dumps({"regroup": 1, "robots": robots}))
    file = {"regroup_bridge": 1, "team": "team.json", "robots": bridges}
    (folder / "bridge.json").write_text(json.dumps(file))
    return folder / "bridge.json"


def start(graph: Graph, count: int, *options: str) -> dict[str, Any]:
    """With the default timing, and over UDP as between robots, but on loopback."""
    processes = listed(write_ring(graph.folder, count), *options)
    profile = {
        "FASTRTPS_DEFAULT_PROFILES_FILE": str(ROOT / "config" / "loopback.xml"),
        "ROS_AUTOMATIC_DISCOVERY_RANGE": "SYSTEM_DEFAULT",
    }
    with patch.dict(os.environ, profile):
        return {it["id"]: graph.start_listed(it, valid_for=None) for it in processes}


def idle(*options: str) -> None:
    """In a team of three whose robots have nothing to do, with no other node in the graph."""
    with fresh_graph() as graph:
        nodes = start(graph, 3, *options)
        time.sleep(12)
        before = {name: cpu_seconds(node.pid) for name, node in nodes.items()}
        time.sleep(IDLE_SECONDS)
        shares = {
            it: (cpu_seconds(nodes[it].pid) - was) / IDLE_SECONDS for it, was in before.items()
        }
        own = [name for name in nodes if name.startswith("r0/")]
        print(
            f"idle robot in {len(own)} processes: {sum(shares[it] for it in own):.2%} of a core, "
            f"{sum(megabytes(nodes[it].pid) for it in own):.0f} MB; "
            f"coordinator {shares['coordinator']:.2%}"
        )


def busy(count: int, seconds: float) -> None:
    with fresh_graph() as graph:
        node, left = graph.node, dict.fromkeys(range(count), 0.0)
        trips = [0] * count

        def go(robot: int, _: Empty) -> None:
            left[robot] = time.monotonic()
            trips[robot] += 1

        for i in range(count):
            node.create_subscription(Empty, f"/r{i}/go", partial(go, i), 1)
        poses = [node.create_publisher(Pose, f"/r{i}/pose", 1) for i in range(count)]
        wanted = [node.create_publisher(Twist, f"/r{i}/wanted", 1) for i in range(count)]

        def tick() -> None:
            pose, twist = Pose(), Twist()
            for i in range(count):
                pose.position.x = min(1.0, (time.monotonic() - left[i]) / TRIP) if left[i] else 0.0
                poses[i].publish(pose)
                wanted[i].publish(twist)

        node.create_timer(TICK, tick)
        began = time.monotonic()
        nodes = start(graph, count, "--compose")
        graph.wait(lambda: min(trips) >= 2)
        start_up, done = time.monotonic() - began, sum(trips)
        said = {name: len(it.said()) for name, it in nodes.items()}
        before = sum(cpu_seconds(it.pid) for it in nodes.values())
        end = time.monotonic() + seconds
        while time.monotonic() < end:
            graph.executor.spin_once(timeout_sec=TICK)
        share = (sum(cpu_seconds(it.pid) for it in nodes.values()) - before) / seconds
        lines = [
            line for name, it in nodes.items() for line in it.said()[said[name] :].splitlines()
        ]
        holds = [it for it in lines if any(word in it for word in ("held", "halted", "stopping"))]
        print(
            f"{count} robots, {seconds:.0f} s: {len(holds)} holds or stops, "
            f"{sum(trips) - done} trips, {share:.0%} of a core in all; "
            f"{start_up:.0f} s from the start to everyone's second trip"
        )
        print(*holds[:5], sep="\n", end="\n" if holds else "")


if __name__ == "__main__":
    if sys.argv[1:]:
        busy(int(sys.argv[1]), float(sys.argv[2]))
    else:
        idle("--compose")
        idle()
        for size in SIZES:
            busy(*size)
