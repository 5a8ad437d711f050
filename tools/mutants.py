"""Breaks the runtime on purpose with cargo-mutants, and counts the breaks that the tests miss.

It tries every mutant of the safety gate, and a seeded sample of the rest of the runtime and the
tracker. It fails if a mutant of the gate survives, or more than 5% of the sample. The mutants that
cannot change what a node does are listed, with their reasons, in .cargo/mutants.toml.
Further options, such as --in-place, are passed on to cargo-mutants.
"""

import argparse
import random
import shutil
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
RESULTS = ROOT / "target" / "mutant-results"
GATE = "control/src/runtime/supervisor/gate.rs"
MOST_SURVIVORS = 0.05

# Each stage gets the survivors of the one before. Most die of the first, which is the quickest.
CONTROL = "--test-package=regroup-control"
STAGES = [
    [CONTROL, "-C=--test=runtime"],
    [CONTROL, "-C=--lib", "-C=--test=bridge", "--cargo-test-arg=-E=not test(/^local::/)"],
    [
        "--test-package=regroup-sim",
        # The baseline would otherwise test only the package that is mutated.
        "-C=--package=regroup-sim",
        "-C=--lib",
        "--cargo-test-arg=-E=test(/guarantees_hold|model_check/)",
    ],
]


def run(skipped: set[str], stage: int, more: list[str]) -> tuple[set[str], set[str]]:
    """Test all mutants but these, and give those that survive and those that do not build."""
    folder = RESULTS / f"stage{stage + 1}" / "mutants.out"
    shutil.rmtree(folder, ignore_errors=True)
    folder.mkdir(parents=True)
    # --iterate skips what this file lists. --re would not do: it lets every deleted field through.
    (folder / "caught.txt").write_text("\n".join(skipped))
    command = ["cargo", "mutants", "--iterate", f"--output={folder.parent}", *STAGES[stage], *more]
    # 2 and 3 say that some mutants survived or ran out of time.
    if subprocess.run(command, cwd=ROOT, check=False).returncode not in (0, 2, 3):
        sys.exit("cargo-mutants failed")
    missed, unviable = ((folder / it).read_text() for it in ("missed.txt", "unviable.txt"))
    return set(missed.splitlines()), set(unviable.splitlines())


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--sample", type=int, default=150, help="about one in eight will not build")
    options, more = parser.parse_known_args()
    listing = subprocess.check_output(["cargo", "mutants", "--list"], cwd=ROOT, text=True)
    listed = listing.splitlines()
    gate = [it for it in listed if it.startswith(GATE)]
    rest = [it for it in listed if it not in gate]
    sample = random.Random(options.seed).sample(rest, options.sample)

    survivors, unviable = set(gate + sample), set[str]()
    for stage in range(len(STAGES)):
        if survivors:
            survivors, unbuilt = run(set(listed) - survivors, stage, more)
            unviable |= unbuilt
    failed = False
    for name, mutants, allowed in (("gate", gate, 0.0), ("sample", sample, MOST_SURVIVORS)):
        built = set(mutants) - unviable
        alive = sorted(built & survivors)
        print(*alive, f"{name}: {len(alive)} of {len(built)} mutants survived", sep="\n")
        failed |= len(alive) > allowed * len(built)
    sys.exit(failed)


if __name__ == "__main__":
    main()
