#!/usr/bin/env python3
"""Run a fleet on endless random goals for a simulated hour, with `regroup sim`.

The map is a MovingAI `.map` file. There are two runs: one with nothing wrong, and one on a lossy
network in which lanes close, robots lose their power, their links and their arrival reports, and
nodes are killed. It exits 1 if the referee sees a collision, a deadlock or any other broken rule.
"""

import argparse
import json
import os
import random
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

from simulation import REGROUP, cpu_seconds

WAREHOUSE = "warehouse-20-40-10-2-2.map"
TROUBLE = {
    "network": {"loss": 0.05, "delay": 0.005, "jitter": 0.1},
    "faults": [
        {"close": "*", "every": [10, 30], "for": 120},
        {"switch_off": "*", "every": [30, 90], "for": 60},
        {"drop_link": "*", "every": [30, 90], "for": 10},
        {"silence": "*", "every": [30, 90], "for": 15},
        {"kill": "supervisor", "robot": "*", "every": [30, 90], "for": 5},
        {"kill": "coordinator", "every": [100, 900], "for": 5},
    ],
}


def free_cells(grid: Path) -> list[str]:
    """The names of the places of a MovingAI map that have a lane."""
    rows = grid.read_text().splitlines()[4:]
    free = {(x, y) for y, row in enumerate(rows) for x, cell in enumerate(row) if cell in ".GS"}
    steps = [(1, 0), (-1, 0), (0, 1), (0, -1)]
    return [f"{x},{y}" for x, y in sorted(free) if any((x + i, y + j) in free for i, j in steps)]


def simulate(regroup: Path, folder: Path, scenario: dict[str, Any]) -> tuple[dict[str, Any], float]:
    """The report of a run, and its CPU seconds."""
    path = folder / "scenario.yaml"
    path.write_text(json.dumps({"regroup_scenario": 1, "team": "team.yaml"} | scenario))
    began = cpu_seconds()
    command = [str(regroup), "sim", str(path), "--json"]
    report = json.loads(subprocess.run(command, stdout=subprocess.PIPE, check=False).stdout)
    if "error" in report:
        sys.exit(report["error"])
    return report, cpu_seconds() - began


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    sites = os.environ.get("REGROUP_SITES")
    parser.add_argument("map", type=Path, nargs="?", default=sites and Path(sites, WAREHOUSE))
    parser.add_argument("--robots", type=int, default=200)
    parser.add_argument("--minutes", type=float, default=60, help="for which goals are given")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--regroup", type=Path, default=REGROUP, help="the program to run")
    arguments = parser.parse_args()
    if arguments.map is None:
        print(f"Skipped: name a map, or give the folder of {WAREHOUSE} as REGROUP_SITES.")
        return 0
    cells = free_cells(arguments.map)
    if not 0 < arguments.robots <= len(cells):
        parser.error(f"this map has room for 1 to {len(cells)} robots")
    starts = random.Random(arguments.seed).sample(cells, arguments.robots)
    robots = {f"r{number}": {"start": start} for number, start in enumerate(starts, 1)}
    team = {"regroup": 1, "site": str(arguments.map.resolve()), "robots": robots}
    seconds = 60 * arguments.minutes
    goals = {"seed": arguments.seed, "random_goals": {"for": seconds}, "time_limit": seconds + 3600}
    print("| run | passed | served | refused | mission, s | goals a minute | moves | CPU, s |")
    print("|---|---|--:|--:|--:|--:|--:|--:|")
    failed = False
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        (folder / "team.yaml").write_text(json.dumps(team))
        for title, scenario in [("no faults", goals), ("with faults", goals | TROUBLE)]:
            report, cpu = simulate(arguments.regroup, folder, scenario)
            print(
                f"| {title} | {'yes' if report['passed'] else 'no'} | {report['goals_served']}"
                f" | {report['goals_refused']} | {report['seconds']:.0f}"
                f" | {report['goals_per_minute']:.1f}"
                f" | {len(report['moves']) + report['moves_left_out']} | {cpu:.0f} |",
                flush=True,
            )
            for why in report["unmet"]:
                print(why, file=sys.stderr)
            failed |= not report["passed"]
    return int(failed)


if __name__ == "__main__":
    sys.exit(main())
