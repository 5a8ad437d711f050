"""Breaks the runtime on purpose with cargo-mutants, and counts the breaks that the tests miss.

It tries every mutant of the safety gate, and a seeded sample of the rest of the runtime and the
tracker. It fails if a mutant of the gate survives, or more than 5% of the sample. The mutants that
cannot change what a node does are listed, with their reasons, in .cargo/mutants.toml.
"""

import argparse
import random
import re
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
RESULTS = ROOT / "target" / "mutants"
GATE = "control/src/runtime/supervisor/gate.rs"
MOST_SURVIVORS = 0.05

# Most mutants die of the first tests, which are far quicker to build and run than the second.
STAGES = [
    ["--test-package=regroup-control", "-C=--lib", "-C=--test=runtime", "-C=--test=bridge"],
    ["--test-package=regroup-sim", "-C=--lib"],
]


def run(mutants: list[str], stage: int) -> dict[str, list[str]]:
    """Test these mutants, and give them by their results."""
    folder = RESULTS / f"stage{stage + 1}"
    folder.mkdir(parents=True, exist_ok=True)
    exactly = [f"--re=^{re.escape(it)}$" for it in mutants]
    command = ["cargo", "mutants", f"--output={folder}", *STAGES[stage], *exactly]
    # 2 and 3 say that some mutants survived or ran out of time.
    if subprocess.run(command, cwd=ROOT, check=False).returncode not in (0, 2, 3):
        sys.exit("cargo-mutants failed")
    results = ("caught", "timeout", "missed", "unviable")
    return {it: (folder / "mutants.out" / f"{it}.txt").read_text().splitlines() for it in results}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--sample", type=int, default=150, help="about one in eight will not build")
    options = parser.parse_args()
    listed = subprocess.check_output(["cargo", "mutants", "--list"], cwd=ROOT, text=True)
    gate = [it for it in listed.splitlines() if it.startswith(GATE)]
    rest = [it for it in listed.splitlines() if it not in gate]
    sample = random.Random(options.seed).sample(rest, options.sample)

    first = run(gate + sample, 0)
    survivors = set(first["missed"] and run(first["missed"], 1)["missed"])
    failed = False
    for name, mutants, allowed in (("gate", gate, 0.0), ("sample", sample, MOST_SURVIVORS)):
        built = set(mutants) - set(first["unviable"])
        print(*sorted(built & survivors), sep="\n")
        print(f"{name}: {len(built & survivors)} of {len(built)} mutants survived")
        failed |= len(built & survivors) > allowed * len(built)
    sys.exit(failed)


if __name__ == "__main__":
    main()
