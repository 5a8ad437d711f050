#!/usr/bin/env python3
"""Time every scenario in one process, with `regroup sim`.

Each scenario is run on seeds 0 to 99, one process to a seed, so that starting, reading the files
and synthesis are paid for every time. The speed is the missions' simulated seconds, divided by the
CPU seconds of those processes. It exits 1 if a run does not go as its scenario expects.
"""

import argparse
import json
import os
import resource
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
REGROUP = Path(os.environ.get("CARGO_TARGET_DIR", ROOT / "target"), "release", "regroup")
TARGET = 1000


def cpu_seconds() -> float:
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


def measure(scenario: Path, seeds: int) -> tuple[int, float, float]:
    """How many runs passed, their simulated seconds, and their CPU seconds."""
    passed, simulated, began = 0, 0.0, cpu_seconds()
    for seed in range(seeds):
        command = [str(REGROUP), "sim", str(scenario), "--json", f"--seed={seed}"]
        report = json.loads(subprocess.run(command, stdout=subprocess.PIPE, check=False).stdout)
        if "error" in report:
            sys.exit(report["error"])
        passed += report["passed"]
        simulated += report["seconds"]
    return passed, simulated, cpu_seconds() - began


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=100)
    seeds = parser.parse_args().seeds
    print("| scenario | passed | mission, s | CPU, ms | times real time | target |")
    print("|---|--:|--:|--:|--:|--:|")
    failed = False
    for scenario in sorted((ROOT / "config" / "scenarios").glob("*.yaml")):
        passed, simulated, cpu = measure(scenario, seeds)
        failed |= passed < seeds
        print(
            f"| {scenario.stem} | {passed} of {seeds} | {simulated / seeds:.1f}"
            f" | {1000 * cpu / seeds:.1f} | {simulated / cpu:.0f} | {TARGET} |",
            flush=True,
        )
    return int(failed)


if __name__ == "__main__":
    sys.exit(main())
