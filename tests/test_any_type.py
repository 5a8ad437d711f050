"""Types that the bridge loads at run time, against rclpy, with every kind of field in test_msgs."""

import array
import json
import random
import subprocess

import numpy as np
import pytest
from bridged import Bridged, anything, in_turn, write_bridge
from harness import LEDGE
from rclpy.action import ActionServer
from regroup_msgs.msg import EnabledSet
from rosidl_parser import definition as idl
from sensor_msgs.msg import LaserScan
from std_srvs.srv import SetBool
from test_msgs import msg, srv
from test_msgs.action import NestedMessage

KINDS = [it for it in vars(msg).values() if hasattr(it, "SLOT_TYPES")]
TEXTS = ["", "1.10", "no", "null", "a!, b", "né 漢 🤖", "<<"]


def random_item(kind, chance):
    """A value as a bridge file has it."""
    if isinstance(kind, idl.NamespacedType):
        module = __import__(".".join(kind.namespaces), fromlist=[kind.name])
        return random_fields(getattr(module, kind.name), chance)
    if isinstance(kind, idl.AbstractGenericString):
        return chance.choice(TEXTS)
    name = kind.typename
    if name == "boolean":
        return chance.random() < 0.5
    if name in ("float", "double"):
        return chance.randrange(-4000, 4000) / 8
    bits = 8 if name == "octet" else int(name.partition("int")[2])
    least = -(2 ** (bits - 1)) if name.startswith("int") else 0
    return chance.choice([least, least + 2**bits - 1, chance.randrange(100)])


def random_fields(kind, chance):
    fields = {}
    for name, slot in zip(kind.get_fields_and_field_types(), kind.SLOT_TYPES, strict=True):
        if isinstance(slot, idl.AbstractNestedType):
            count = slot.size if isinstance(slot, idl.Array) else chance.randrange(4)
            fields[name] = [random_item(slot.value_type, chance) for _ in range(count)]
        else:
            fields[name] = random_item(slot, chance)
    return fields


def plain(value):
    """A value of rclpy's as a bridge file has it."""
    if hasattr(value, "SLOT_TYPES"):
        return {name: plain(getattr(value, name)) for name in value.get_fields_and_field_types()}
    if isinstance(value, list | array.array | np.ndarray):
        return [plain(it) for it in value]
    if isinstance(value, bytes):
        return value[0]
    return value.item() if isinstance(value, np.generic) else value


def leaves(value, path=""):
    if not isinstance(value, dict | list):
        yield path[1:], value
    for key, item in value.items() if isinstance(value, dict) else ():
        yield from leaves(item, f"{path}.{key}")
    if isinstance(value, list):
        yield f"len({path[1:]})", len(value)
        yield from leaves(value[-1], f"{path}[-1]") if value else ()


def full_name(kind):
    return f"test_msgs/msg/{kind.__name__}"


def test_every_kind_of_field_is_written_and_read_as_rclpy_does(graph):
    """What rclpy has heard goes back to the bridge, in which each field's value is a reading."""
    assert len(KINDS) >= 12
    chance = random.Random(1)
    sent = {kind: random_fields(kind, chance) for kind in KINDS}
    commands, readings = {}, {}
    for kind, fields in sent.items():
        name = kind.__name__
        commands[name] = {"topic": f"out/{name}", "type": full_name(kind), "message": fields}
        source = {"topic": f"in/{name}", "type": full_name(kind), "qos": "reliable"}
        found = list(leaves(fields))
        for path, value in chance.sample(found, min(len(found), 60)):
            if isinstance(value, float):
                right, wrong = {"above": value - 0.01, "below": value + 0.01}, {"above": value}
            elif isinstance(value, str):
                right, wrong = {"is": value}, {"is": "other"}
            else:
                right, wrong = {"is": value}, {"is": type(value)(value ^ 1)}
            # A file's names cannot be empty.
            if value != "":
                readings[f"right {name} {path}"] = source | {"field": path} | right
            readings[f"wrong {name} {path}"] = source | {"field": path} | wrong
    heard = {it: graph.watch(it, f"/r/out/{it.__name__}", 10) for it in KINDS}
    plant = [anything(*readings)["plant"], {"sequence": list(commands)}]
    robot = {"plant": plant, "controllable": list(commands)}
    robot = Bridged(graph, robot, {"commands": commands, "readings": readings, "patience": 0})
    for kind, messages in heard.items():
        assert plain(graph.latest(messages)) == sent[kind]
        if sent[kind]:
            robot.publisher(kind, f"in/{kind.__name__}").publish(messages[0])
    right = {it for it in readings if it.startswith("right")}
    graph.wait(lambda: len(robot.readings()) >= len(right))
    assert set(robot.readings()) == right


def test_fields_that_are_left_out_keep_their_defaults(graph):
    heard = graph.watch(msg.Arrays, "/r/out", 10)
    send = {"topic": "out", "type": "test_msgs/Arrays", "message": {"alignment_check": 7}}
    Bridged(graph, in_turn("send", commands=["send"]), {"commands": {"send": send}})
    assert graph.latest(heard) == msg.Arrays(alignment_check=7)


def test_services_and_actions_of_any_type(graph):
    chance, calls = random.Random(2), []
    request, goal = (
        random_fields(srv.Arrays.Request, chance),
        random_fields(NestedMessage.Goal, chance),
    )

    def answer(call, response):
        calls.append(plain(call))
        response.int8_values = [1, 2, -3]
        return response

    def execute(handle):
        calls.append(plain(handle.request))
        handle.succeed()
        return NestedMessage.Result()

    graph.node.create_service(srv.Arrays, "/r/ask", answer)
    graph.node.create_service(
        SetBool, "/r/set", lambda it, _: SetBool.Response(success=not it.data)
    )
    _server = ActionServer(graph.node, NestedMessage, "/r/act", execute)
    test = {"field": "int8_values.2", "is": -3}
    commands = {
        "ask": {
            "service": "ask",
            "type": "test_msgs/srv/Arrays",
            "request": request,
            "succeeds_if": test,
        },
        "act": {"action": "act", "type": "test_msgs/action/NestedMessage", "goal": goal},
        "set": {
            "service": "set",
            "type": "std_srvs/SetBool",
            "request": {"data": True},
            "failed": "no",
        },
    }
    robot = Bridged(
        graph, in_turn(*commands, "no", commands=list(commands)), {"commands": commands}
    )
    robot.until(step=4, phase=EnabledSet.RUNNING)
    assert calls == [request, goal]


def test_a_scan_is_read_by_the_rules_of_its_type(graph):
    near = {"topic": "scan", "type": "sensor_msgs/LaserScan", "field": "min(ranges)", "below": 0.5}
    robot = Bridged(graph, anything("near"), {"readings": {"near": near}})
    scans = robot.publisher(LaserScan, "scan")
    scan = LaserScan(range_min=0.1, range_max=9.0, ranges=[0.0, float("nan"), 99.0])
    robot.repeat(scans, scan, lambda: "none of its numbers is a measurement" in robot.bridge.said())
    assert robot.readings() == []
    scan.ranges.append(0.4)
    robot.repeat(scans, scan, robot.readings)


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"type": "test_msgs/msg/BasicType"}, "the nearest is `test_msgs/msg/BasicTypes`"),
        ({"type": "test_msg/msg/BasicTypes"}, "the nearest is `test_msgs/msg/BasicTypes`"),
        ({"message": {"int8_valeu": 1}}, "the nearest is `int8_value`"),
        ({"message": {"int8_value": 128}}, "a whole number from -128 to 127"),
        ({"type": "sensor_msgs/Range", "message": {"radiation_type": "INFRA"}}, "`INFRARED`"),
    ],
)
def test_a_wrong_type_field_or_value_is_refused_by_check_and_at_the_start(graph, keys, words):
    roll = {"topic": "out", "type": "test_msgs/msg/BasicTypes"} | keys
    file = write_bridge(graph.folder, LEDGE, {"cart": {"commands": {"roll": roll}}})
    checked = subprocess.run(["regroup", "check", "--json", file], capture_output=True, check=False)
    assert words in json.loads(checked.stdout)["error"]
    assert words in graph.refusal(graph.start("bridge", None, bridge=file, robot="cart"))


def test_a_package_that_is_not_installed_is_unchecked_and_then_refused(graph):
    roll = {"topic": "out", "type": "elsewhere_msgs/msg/Roll"}
    file = write_bridge(graph.folder, LEDGE, {"cart": {"commands": {"roll": roll}}})
    [cart] = json.loads(subprocess.check_output(["regroup", "check", "--json", file]))["bridges"]
    [why] = cart["unchecked"]
    assert why in graph.refusal(graph.start("bridge", None, bridge=file, robot="cart"))
