#!/usr/bin/env python3
"""Time `regroup check` on a large robot, and `regroup diagnoser` beside libFAUDES.

Regroup is timed as a whole process, reading its file included. libFAUDES is timed on the
construction alone, and must build a diagnoser of the same size. All times are CPU seconds. `check`
runs with its defaults, which give the mission's fate 2 seconds, and again without that column.
"""

import argparse
import json
import multiprocessing
import os
import resource
import statistics
import subprocess
import sys
import tempfile
import time
from dataclasses import dataclass
from multiprocessing.connection import Connection
from pathlib import Path
from typing import Any

REGROUP = Path(__file__).resolve().parents[1] / "target/release/regroup"

Json = dict[str, Any]
States = dict[str, dict[str, str]]


@dataclass
class Run:
    answer: Json
    seconds: float
    megabytes: float


def regroup(command: str, team: Json, *flags: str) -> Run:
    with tempfile.NamedTemporaryFile("w", suffix=".yaml") as file:
        json.dump(team, file)
        file.flush()
        arguments = [str(REGROUP), command, file.name, "--json", *flags]
        with subprocess.Popen(arguments, stdout=subprocess.PIPE) as process:
            assert process.stdout is not None
            answer = json.load(process.stdout)
            _, _, usage = os.wait4(process.pid, 0)
    if "error" in answer:
        sys.exit(f"regroup {command}: {answer['error']}")
    return Run(answer, usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1024)


def gantry(axes: int) -> Json:
    """One robot with 10^axes safe states: each axis has ten, two actuators and two sensors.

    An axis crashes if it extends when it is out. Every sensor is tolerated, which is the slow
    case, since no search ends early.
    """
    steps = ["extend", "left", "out", "grip", "held", "retract", "home", "open", "empty", "idle"]
    plants, supervisors = [], []
    for axis in range(axes):
        events = [f"{step}{axis}" for step in steps]
        states: States = {str(at): {event: str((at + 1) % 10)} for at, event in enumerate(events)}
        states["5"][f"extend{axis}"] = "crashed"
        states["crashed"] = {}
        plants.append({"initial": "0", "marked": ["0"], "unsafe": ["crashed"], "states": states})
        supervisors.append({"cycle": events})

    def each(*names: str) -> list[str]:
        return [f"{name}{axis}" for axis in range(axes) for name in names]

    robot = {
        "plant": plants,
        "supervisor": supervisors,
        "controllable": each("extend", "grip", "retract", "open"),
        "actuators": each("extend", "retract"),
        "sensors": each("left", "home"),
    }
    return {"regroup": 1, "robots": {"gantry": robot}}


def fault_line(machines: int) -> tuple[list[Json], list[str], list[str]]:
    """Machines with one-slot buffers between them: the automata, unseen events and faults.

    A machine may wear unseen while it is busy, and then ends its cycle with an alarm.
    """
    parts: list[Json] = []
    for m in range(machines):
        states: States = {
            "idle": {f"start{m}": "busy"},
            "busy": {f"drop{m}": "back", f"fault{m}": "worn"},
            "back": {f"ready{m}": "idle"},
            "worn": {f"drop{m}": "limp"},
            "limp": {f"alarm{m}": "idle"},
        }
        parts.append({"initial": "idle", "states": states})
        if m > 0:
            slot = {"empty": {f"drop{m - 1}": "full"}, "full": {f"start{m}": "empty"}}
            parts.append({"initial": "empty", "states": slot})
    faults = [f"fault{m}" for m in range(machines)]
    return parts, faults + [f"drop{m}" for m in range(machines)], faults


def faudes_diagnoser(machines: int, limit: int, result: Connection) -> None:
    """Sends the diagnoser's states, transitions and seconds, unless the limit kills it first."""
    resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
    resource.setrlimit(resource.RLIMIT_CPU, (limit + 1, limit + 1))
    os.dup2(os.open(os.devnull, os.O_WRONLY), 1)  # It prints warnings when it is imported.
    import faudes

    parts, unseen, faults = fault_line(machines)
    plant = None
    for part in parts:
        system = faudes.System()
        for state in part["states"]:
            system.InsState(state)
        for state, row in part["states"].items():
            for event, target in row.items():
                system.InsEvent(event)
                system.SetTransition(state, event, target)
        system.SetInitState(part["initial"])
        if plant is not None:
            product = faudes.System()
            faudes.Parallel(plant, system, product)
            system = product
        plant = system
    assert plant is not None
    plant.SetObservable(plant.Alphabet())
    for event in unseen:
        plant.ClrObservable(event)
    with tempfile.NamedTemporaryFile("w") as file:
        types = (f'"F{fault}" <FailureEvents> {fault} </FailureEvents>' for fault in faults)
        print("<FailureTypes>", *types, "</FailureTypes>", file=file, flush=True)
        labels = faudes.FailureTypeMap(file.name)
    started = time.process_time()
    diagnoser = faudes.EventDiagnoser(plant, labels)
    result.send((diagnoser.Size(), diagnoser.TransRelSize(), time.process_time() - started))


def time_faudes(machines: int, limit: int) -> tuple[int, int, float] | None:
    receiver, sender = multiprocessing.Pipe(duplex=False)
    process = multiprocessing.Process(target=faudes_diagnoser, args=(machines, limit, sender))
    process.start()
    process.join()
    if process.exitcode == 1:
        sys.exit("libFAUDES failed")
    return receiver.recv() if receiver.poll() else None


def bench_check() -> None:
    print("\n`regroup check` on one robot, half of whose faults are sensors':\n")
    print("| safe states | faults | flags | CPU s | MB | undecided | target |")
    print("|---|---|---|---|---|---|---|")
    for axes, flags in ((4, []), (5, ["--mission-time", "0"]), (5, [])):
        run = regroup("check", gantry(axes), *flags)
        faults = run.answer["faults"]
        for row in faults:
            if row["tolerant"] != (not row["event"].startswith("extend")):
                sys.exit(f"wrong verdict: {row}")
        rows = sum(row["tolerant"] is None for row in run.answer["combinations"])
        fates = [row["mission"]["verdict"] for row in faults if row["mission"]]
        missions = sum(fate in ("at_first", "undecided") for fate in fates)
        print(
            f"| {10**axes:,} | {len(faults)} | {' '.join(flags)} | {run.seconds:.2f} "
            f"| {run.megabytes:.0f} | {rows} combinations, {missions} mission fates "
            f"| {'10 s, 1,000 MB' if axes == 5 else ''} |"
        )


def bench_diagnoser(limit: int) -> None:
    print("\n`regroup diagnoser` and libFAUDES's `EventDiagnoser` on a line of machines:\n")
    print("| machines | states | transitions | Regroup, s | libFAUDES, s | ratio | target |")
    print("|---|---|---|---|---|---|---|")
    for machines in (3, 4):
        parts, unseen, faults = fault_line(machines)
        free = {"initial": "free", "states": {"free": {}}}
        robot = {"plant": parts, "unobservable": unseen, "supervisor": free}
        team = {"regroup": 1, "robots": {"line": robot}}
        runs = [regroup("diagnoser", team, *(f"--fault={f}" for f in faults)) for _ in range(5)]
        ours = statistics.median(run.seconds for run in runs)
        size = runs[0].answer["states"], runs[0].answer["transitions"]
        theirs = time_faudes(machines, limit)
        if theirs and theirs[:2] != size:
            sys.exit(f"the diagnosers differ: {size} here, {theirs[:2]} in libFAUDES")
        over, seconds = ("", theirs[2]) if theirs else ("over ", float(limit))
        print(
            f"| {machines} | {size[0]:,} | {size[1]:,} | {ours:.4f} | {over}{seconds:.2f} "
            f"| {over}{seconds / ours:.0f} | at least 50 |"
        )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--limit", type=int, default=45, help="seconds for one libFAUDES run")
    limit = parser.parse_args().limit
    bench_check()
    bench_diagnoser(limit)
