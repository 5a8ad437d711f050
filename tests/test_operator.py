"""The commands with which an operator acts on a live team."""

from harness import LEDGE, Robot, operate
from regroup_msgs.msg import EnabledSet, Event, TeamStatus


def phases(graph, statuses, **wanted):
    graph.latest(
        statuses, lambda it: wanted.items() <= {r.robot: r.phase for r in it.robots}.items()
    )


def test_a_team_is_held_located_and_repaired_from_the_command_line(graph):
    def fleet(*words, **options):
        return operate(graph, *words, "--namespace=fleet", **options)

    graph.run("regroup", "up", LEDGE, "--namespace=fleet", "--params-file", patient(graph))
    cart, statuses = Robot(graph, "fleet/cart"), graph.watch(TeamStatus, "fleet/regroup/status")
    cart.running()
    phases(graph, statuses, cart="running")
    assert "cart  running" in fleet("status")

    assert fleet("hold", "--json")["success"]
    phases(graph, statuses, cart="held")
    assert "resume" in fleet("status", status=1)
    fleet("resume")
    cart.running()

    cart.say("at_ledge")
    phases(graph, statuses, cart="halted")
    seen = fleet("status", "--json", status=1)
    assert (seen["healthy"], seen["robots"][0]["phase"]) == (False, "halted")
    assert "nearest is `cart`" in fleet("locate", "crat", "home", "--json", status=2)["error"]
    assert "is `parked`" in fleet("locate", "cart", "parkd", "--json", status=2)["error"]
    fleet("locate", "cart", "parked")
    cart.running()

    assert "has no fault" in fleet("repair", "cart", "stuck", "roll", status=1)
    cart.say("roll", Event.STUCK)
    cart.until(lambda it: "roll" not in it.events)
    fleet("repair", "cart", "stuck", "roll")
    cart.until(lambda it: it.phase == EnabledSet.RUNNING and "roll" in it.events)


def patient(graph):
    """A parameter file under which a busy machine lets no enabled set expire."""
    file = graph.folder / "patient.yaml"
    file.write_text("/**: {ros__parameters: {valid_for: 10.0}}")
    return file


def test_a_team_that_is_not_there_is_an_error(graph):
    error = operate(graph, "status", "--json", "--namespace=nobody", status=2, timeout=0.2)["error"]
    assert "no coordinator is heard on /nobody/regroup/status" in error
    assert "nobody offers" in operate(graph, "hold", "--json", status=2, timeout=0.2)["error"]
    assert "cannot be a robot" in operate(graph, "locate", "a b", "s", "--json", status=2)["error"]
