"""One live supervisor, and what a network and its users can do to it."""

import itertools
import signal
from pathlib import Path

import pytest
from builtin_interfaces.msg import Time
from harness import KEEP_ALL, LATCHED, LEDGE, METRONOME, Robot
from rcl_interfaces.msg import Log, Parameter
from rcl_interfaces.srv import GetParameters, ListParameters, SetParameters
from rclpy.qos import qos_profile_sensor_data
from regroup_msgs.msg import Automaton, EnabledSet, Event, Order, Report
from rosgraph_msgs.msg import Clock
from std_msgs.msg import String


def test_a_burst_of_ten_thousand_loses_nothing(graph):
    graph.start("supervisor", METRONOME, robot="bot", valid_for=60)
    bot = Robot(graph, "bot", repeats=False)
    graph.wait(bot.events.get_subscription_count)
    bot.until(lambda it: it.receipts)
    for name in itertools.islice(itertools.cycle(["tick", "tack", "tock"]), 10_000):
        bot.say(name)
    assert bot.running().step == 10_000


def test_an_event_sent_before_discovery_is_sent_again(graph):
    bot = Robot(graph, "bot")
    bot.say("tick")
    graph.start("supervisor", METRONOME, robot="bot")
    assert bot.running().step == 1


def test_a_grant_made_before_discovery_waits_for_the_driver(graph):
    graph.start("supervisor", LEDGE, robot="cart", automatic=["roll"])
    graph.latest(graph.watch(EnabledSet, "cart/enabled"), lambda it: it.last_grant == 1)
    assert graph.latest(graph.watch(Event, "cart/commands", KEEP_ALL)).name == "roll"


@pytest.mark.parametrize("qos", [LATCHED, 10], ids=["latched", "volatile"])
def test_a_late_subscriber_gets_the_present_set(graph, qos):
    graph.start("supervisor", LEDGE, robot="cart")
    cart = Robot(graph, "cart")
    cart.do("roll")
    cart.say("at_bay")
    cart.until(lambda it: it.step == 2)
    late = graph.watch(EnabledSet, "cart/enabled", qos)
    graph.latest(late)
    assert late[0].events == ["forward"]


@pytest.mark.parametrize("how", [signal.SIGINT, signal.SIGTERM])
@pytest.mark.parametrize("use_sim_time", [False, True], ids=["idle", "time_paused"])
def test_a_signal_disables_everything_and_exits_0(graph, how, use_sim_time):
    node = graph.start("supervisor", LEDGE, robot="cart", use_sim_time=use_sim_time)
    sets = graph.watch(EnabledSet, "cart/enabled")
    graph.latest(sets, lambda it: it.events == ["roll"])
    assert node.stop(how) == 0
    graph.latest(sets, lambda it: it.events == [])


def test_a_clock_that_starts_late_pauses_and_rewinds(graph):
    graph.start("supervisor", LEDGE, robot="cart", use_sim_time=True, valid_for=1)
    sets = graph.watch(EnabledSet, "cart/enabled")
    clock = graph.node.create_publisher(Clock, "/clock", 10)
    for start in (1000, 5, 1_000_000):
        tenths = itertools.count(start * 10)

        def tick(tenths=tenths):
            seconds, tenth = divmod(next(tenths), 10)
            clock.publish(Clock(clock=Time(sec=seconds, nanosec=tenth * 10**8)))

        timer = graph.node.create_timer(0.01, tick)
        span = range(start + 2, start + 900)
        beat = graph.latest(sets, lambda it, span=span: it.events and it.stamp.sec in span)
        graph.node.destroy_timer(timer)
        assert beat.events == ["roll"]


@pytest.mark.parametrize(
    ("kind", "qos", "complaint"),
    [(String, 10, "std_msgs/msg/String"), (Event, qos_profile_sensor_data, "best-effort")],
    ids=["type", "qos"],
)
def test_a_publisher_that_cannot_be_heard_is_named_on_rosout(graph, kind, qos, complaint):
    graph.start("supervisor", LEDGE, robot="cart")
    logs = graph.watch(Log, "/rosout")
    graph.node.create_publisher(kind, "cart/events", qos)
    log = graph.latest(logs, lambda it: complaint in it.msg)
    assert (log.name, log.level) == ("cart.supervisor", Log.ERROR)


def test_junk_neither_ends_the_node_nor_fills_its_memory(graph):
    node = graph.start("supervisor", METRONOME, "--log-level", "fatal", robot="bot", valid_for=60)
    bot = Robot(graph, "bot")
    graph.latest(bot.sets, lambda it: it.receipts)

    def kilobytes_after(round_):
        for number in range(round_ * 500, round_ * 500 + 500):
            name = ["", "nothing", "\x1b[2J\n", f"{number:x<20000}"][number % 4]
            source = f"{number:s<{number % 3 * 5000}}"
            bot.events.publish(Event(kind=number % 11, name=name, source=source, seq=number % 7))
        # Once this is counted, none of the junk is still queued.
        bot.events.publish(Event(name=["tick", "tack", "tock"][round_ % 3]))
        graph.latest(bot.sets, lambda it: it.step == round_ + 1)
        status = Path(f"/proc/{node.pid}/status").read_text()
        return int(status.split("RssAnon:")[1].split()[0])

    sizes = [kilobytes_after(round_) for round_ in range(12)]
    # The rounds after the fourth carry 40 MB.
    assert sizes[-1] < max(sizes[:4]) + 15_000, sizes


def test_two_namespaces_share_a_parameter_file(graph):
    file = graph.folder / "params.yaml"
    file.write_text(
        "/**/supervisor: {ros__parameters: {valid_for: 7}}\n"
        "/south/*/supervisor: {ros__parameters: {valid_for: 9.0}}\n"
    )
    for side in ("north", "south"):
        arguments = ("-r", f"__ns:=/{side}/cart", "--params-file", file)
        graph.start("supervisor", LEDGE, *arguments, valid_for=None)
    north, south = Robot(graph, "north/cart"), Robot(graph, "south/cart")
    north.do("roll")
    assert (north.running().step, north.enabled.valid_for.sec) == (1, 7)
    assert (south.running().step, south.enabled.valid_for.sec) == (0, 9)


def test_parameters_can_be_read_and_not_set(graph):
    graph.start("supervisor", LEDGE, robot="cart")
    assert "automatic" in graph.call(ListParameters, "cart/supervisor/list_parameters").result.names
    (value,) = graph.call(GetParameters, "cart/supervisor/get_parameters", names=["robot"]).values
    assert value.string_value == "cart"
    change = [Parameter(name="robot", value=value)]
    (result,) = graph.call(
        SetParameters, "cart/supervisor/set_parameters", parameters=change
    ).results
    assert not result.successful


@pytest.mark.parametrize(
    ("parameters", "message"),
    [
        ({"robot": "kart"}, "the nearest is `cart`"),
        ({"robot": None}, "`robot` is missing"),
        ({"valid_fro": 2}, "the nearest is `valid_for`"),
        ({"valid_for": 0.1}, "at least twice"),
        ({"automatic": ["at_bay"]}, "is a reading"),
        ({"team": "nowhere.yaml"}, "nowhere.yaml"),
    ],
)
def test_bad_parameters_are_refused(graph, parameters, message):
    node = graph.start("supervisor", **{"team": LEDGE, "robot": "cart"} | parameters)
    assert message in graph.refusal(node)


def test_arguments_that_rcl_refuses_are_no_panic(graph):
    said = graph.refusal(graph.start("supervisor", LEDGE, "--log-level", "loud", robot="cart"))
    assert "cannot start ROS" in said
    assert "panicked" not in said


@pytest.mark.parametrize(
    ("flaw", "complaint"),
    [
        ({"targets": [7]}, "a state that does not exist"),
        ({"events": [7]}, "an event that does not exist"),
        ({"alphabet": ["fly"]}, "`fly` is not an event of cart"),
        ({"forbidden": []}, "differ in length"),
    ],
)
def test_an_order_with_a_broken_automaton_is_ignored(graph, flaw, complaint):
    node = graph.start("supervisor", LEDGE, robot="cart")
    origin = graph.latest(graph.watch(Report, "cart/report")).origin
    loop = {"sources": [0], "events": [0], "targets": [0]}
    sound = {"alphabet": ["roll"], "marked": [True], "forbidden": [False], **loop}
    order = Order(origin=origin, plan=1, stage=Order.INSTALL, supervisor=Automaton(**sound | flaw))
    graph.node.create_publisher(Order, "cart/orders", LATCHED).publish(order)
    graph.wait(lambda: complaint in node.said())
    assert Robot(graph, "cart").running().plan == 0
