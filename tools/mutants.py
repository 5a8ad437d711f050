"""Breaks the runtime on purpose with cargo-mutants, and counts the breaks that the tests miss.

It tries every mutant of the safety gate, and a seeded sample of the rest of the runtime and the
tracker. It fails if a mutant of the gate survives, or more than 5% of the sample. The mutants that
cannot change what a node does are listed, with their reasons, in .cargo/mutants.toml.
Further options, such as --in-place, are passed on to cargo-mutants.
"""

import argparse
import random
import re
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
RESULTS = ROOT / "target" / "mutant-results"
GATE = "control/src/runtime/supervisor/gate.rs"
MOST_SURVIVORS = 0.05

# Each stage gets the survivors of the one before. Most die of the first, which is the quickest.
CONTROL = ["--test-package=regroup-control", "--profile=mutants"]
STAGES = [
    [*CONTROL, "-C=--test=runtime"],
    [*CONTROL, "-C=--lib", "-C=--test=bridge", "--cargo-test-arg=-E=not test(/^local::/)"],
    ["--test-package=regroup-sim", "-C=--lib", "--cargo-test-arg=stress::"],
]


def run(mutants: list[str], stage: int, more: list[str]) -> tuple[list[str], list[str]]:
    """Test these mutants, and give those that survive and those that do not build."""
    folder = RESULTS / f"stage{stage + 1}"
    folder.mkdir(parents=True, exist_ok=True)
    exactly = [f"--re=^{re.escape(it)}$" for it in mutants]
    command = ["cargo", "mutants", f"--output={folder}", *STAGES[stage], *exactly, *more]
    # 2 and 3 say that some mutants survived or ran out of time.
    if subprocess.run(command, cwd=ROOT, check=False).returncode not in (0, 2, 3):
        sys.exit("cargo-mutants failed")
    missed, unviable = (folder / "mutants.out" / it for it in ("missed.txt", "unviable.txt"))
    return missed.read_text().splitlines(), unviable.read_text().splitlines()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--sample", type=int, default=150, help="about one in eight will not build")
    options, more = parser.parse_known_args()
    listed = subprocess.check_output(["cargo", "mutants", "--list"], cwd=ROOT, text=True)
    gate = [it for it in listed.splitlines() if it.startswith(GATE)]
    rest = [it for it in listed.splitlines() if it not in gate]
    sample = random.Random(options.seed).sample(rest, options.sample)

    survivors, unviable = gate + sample, set[str]()
    for stage in range(len(STAGES)):
        if survivors:
            survivors, unbuilt = run(survivors, stage, more)
            unviable.update(unbuilt)
    failed = False
    for name, mutants, allowed in (("gate", gate, 0.0), ("sample", sample, MOST_SURVIVORS)):
        built = set(mutants) - unviable
        alive = sorted(built.intersection(survivors))
        print(*alive, f"{name}: {len(alive)} of {len(built)} mutants survived", sep="\n")
        failed |= len(alive) > allowed * len(built)
    sys.exit(failed)


if __name__ == "__main__":
    main()
