"""What the benchmarks of live nodes share."""

import contextlib
import os
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
sys.path += [str(ROOT / "tests"), str(ROOT / "launch" / "test")]

from harness import Graph  # noqa: E402
from scenario_checks import own_domain  # noqa: E402


@contextlib.contextmanager
def fresh_graph() -> Iterator[Graph]:
    with own_domain() as environment, tempfile.TemporaryDirectory() as folder:
        os.environ.update(environment, ROS_HOME=folder)
        graph = Graph(Path(folder))
        try:
            yield graph
        finally:
            graph.close()


def cpu_seconds(pid: int) -> float:
    """The processor time of a process's present threads."""
    threads = Path(f"/proc/{pid}/task").glob("*/schedstat")
    return sum(int(it.read_text().split()[0]) for it in threads) / 1e9


def megabytes(pid: int) -> float:
    lines = Path(f"/proc/{pid}/status").read_text().splitlines()
    return next(int(it.split()[1]) for it in lines if it.startswith("VmRSS")) / 1024
