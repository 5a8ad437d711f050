#!/usr/bin/env python3
"""Time `regroup route` beside lacam0, and the dispatcher among a thousand robots.

It needs MovingAI's random-32-32-10.map, random-32-32-10-random-1.scen and
warehouse-20-40-10-2-2.map in the folder --maps (or REGROUP_SITES), and is skipped without them.
lacam0's executable is --lacam (or LACAM0), and is left out without it.

Both programs run as whole processes, in turns, on the same trips, and the least CPU time of
several runs counts. lacam0 has one thread and writes no plan. Regroup's time includes its check
and printing the plan, which this script then replays to get the arrival times.
"""

import argparse
import json
import os
import random
import subprocess
import sys
import tempfile
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
REGROUP = Path(os.environ.get("CARGO_TARGET_DIR", ROOT / "target"), "release", "regroup")
SMALL, WAREHOUSE = "random-32-32-10", "warehouse-20-40-10-2-2"


def timed(command: list[str], out: Path) -> float:
    """The CPU milliseconds of a command, which must succeed."""
    with out.open("w") as stream, subprocess.Popen(command, stdout=stream) as process:
        _, status, usage = os.wait4(process.pid, 0)
        process.returncode = os.waitstatus_to_exitcode(status)
    if process.returncode != 0:
        sys.exit(f"{command[0]} exited with {process.returncode}")
    return 1000 * (usage.ru_utime + usage.ru_stime)


def random_scenario(site: Path, robots: int, out: Path) -> Path:
    rows = site.read_text().splitlines()[4:]
    free = [(x, y) for y, row in enumerate(rows) for x, cell in enumerate(row) if cell == "."]
    dice, size = random.Random(0), f"{len(rows[0])}\t{len(rows)}"
    trips = zip(dice.sample(free, robots), dice.sample(free, robots), strict=True)
    lines = [f"0\t{site.name}\t{size}\t{a}\t{b}\t{c}\t{d}\t0" for (a, b), (c, d) in trips]
    out.write_text("\n".join(["version 1", *lines, ""]))
    return out


def sum_of_arrivals(scenario: Path, robots: int, moves: list[list[str]]) -> int:
    """Replays a plan. A move takes one step, and begins once its place has been left."""
    rows = [line.split("\t") for line in scenario.read_text().splitlines()[1 : robots + 1]]
    at = {str(number): f"{row[4]},{row[5]}" for number, row in enumerate(rows)}
    taken, clock = set(at.values()), dict.fromkeys(at, 0)
    free_from: dict[str, int] = {}
    for robot, place in moves:
        (a, b), (c, d) = (map(int, it.split(",")) for it in (at[robot], place))
        if place in taken or abs(a - c) + abs(b - d) != 1:
            sys.exit(f"robot {robot} cannot move to {place}")
        free_from[at[robot]] = clock[robot] = max(clock[robot], free_from.get(place, 0)) + 1
        taken ^= {at[robot], place}
        at[robot] = place
    if list(at.values()) != [f"{row[6]},{row[7]}" for row in rows]:
        sys.exit("a robot is not at its goal")
    return sum(clock.values())


def compare(site: Path, scenario: Path, robots: int, lacam: str | None, scratch: Path) -> None:
    ours = [str(REGROUP), "route", str(site), str(scenario), f"--robots={robots}", "--json"]
    theirs = ["-m", str(site), "-i", str(scenario), "-N", str(robots), "-t", "120", "-l"]
    theirs += ["--no_dist_table_init", "-o", str(scratch / "result")]
    own, other = [], []
    for _ in range(9 if robots < 1000 else 3):
        own.append(timed(ours, scratch / "plan"))
        if lacam:
            other.append(timed([lacam, *theirs], scratch / "log"))
    plan = json.loads((scratch / "plan").read_text())
    ratio = sum_of_arrivals(scenario, robots, plan["moves"]) / plan["sum_of_shortest"]
    baseline = f"{min(other):.0f}" if other else "skipped"
    print(f"| {site.stem} | {robots} | {min(own):.0f} | {baseline} | {ratio:.2f} |", flush=True)


def dispatcher(site: Path) -> None:
    example = ["--package=regroup-traffic", "--example=dispatch_latency", "--", str(site), "1000"]
    command = ["cargo", "run", "--quiet", "--locked", "--release", *example]
    turns = json.loads(subprocess.run(command, cwd=ROOT, stdout=subprocess.PIPE, check=True).stdout)
    print("\n| among 1000 robots | count | median, ms | 90%, ms | most, ms | target, ms |")
    print("|---|--:|--:|--:|--:|--:|")
    for kind, target in [("new_goal", "5"), ("repair", "100"), ("other", "")]:
        times = " | ".join(f"{turns[kind][key]:.1f}" for key in ["median", "p90", "most"])
        print(f"| {kind} | {turns[kind]['count']} | {times} | {target} |")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--maps", type=Path, default=os.environ.get("REGROUP_SITES"))
    parser.add_argument("--lacam", default=os.environ.get("LACAM0"))
    arguments = parser.parse_args()
    if arguments.maps is None:
        print("Skipped: give the folder of MovingAI's maps as --maps or REGROUP_SITES.")
        return
    small, warehouse = (arguments.maps.resolve() / f"{it}.map" for it in (SMALL, WAREHOUSE))
    print("| map | robots | regroup, ms | lacam0, ms | arrivals / shortest |")
    print("|---|--:|--:|--:|--:|")
    with tempfile.TemporaryDirectory() as folder:
        scratch = Path(folder)
        for robots in (100, 400):
            scenario = small.with_name(f"{SMALL}-random-1.scen")
            compare(small, scenario, robots, arguments.lacam, scratch)
        scenario = random_scenario(warehouse, 1000, scratch / "warehouse.scen")
        compare(warehouse, scenario, 1000, arguments.lacam, scratch)
    dispatcher(warehouse)


if __name__ == "__main__":
    main()
