import pytest
from harness import Graph
from scenario_checks import own_domain


@pytest.fixture
def domain(monkeypatch, tmp_path):
    """Gives the test, and all it starts, a ROS domain on loopback and a ROS home of their own."""
    with own_domain() as environment:
        for name, value in (environment | {"ROS_HOME": str(tmp_path / "ros")}).items():
            monkeypatch.setenv(name, value)
        yield


@pytest.fixture
def graph(domain, tmp_path):
    """Every process that is still running at the end must exit 0 on Ctrl-C."""
    graph = Graph(tmp_path)
    yield graph
    statuses = graph.close()
    for process in graph.processes:
        print(f"--- {' '.join(process.args)}\n{process.said()[-3000:]}")
    assert set(statuses) <= {0}
