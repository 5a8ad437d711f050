"""One robot with a supervisor and a bridge, both from files that a test gives."""

import yaml
from harness import KEEP_ALL
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy
from regroup_msgs.msg import EnabledSet, Event

SENSOR = QoSProfile(depth=5, reliability=ReliabilityPolicy.BEST_EFFORT)
LAST_VALUE = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)


def anything(*readings):
    """A robot in which these readings can always happen."""
    return {"plant": {"initial": "s", "states": {"s": dict.fromkeys(readings, "s")}}}


def in_turn(*events, commands):
    return {"plant": {"sequence": list(events)}, "controllable": commands}


def write_bridge(folder, team, robots):
    file = {"regroup_bridge": 1, "team": str(team), "robots": robots}
    (folder / "bridge.yaml").write_text(yaml.safe_dump(file, sort_keys=False))
    return folder / "bridge.yaml"


class Bridged:
    """The robot `r`, with its entry in a team file and its entry in a bridge file."""

    def __init__(self, graph, robot, entry, *arguments, site=None, **parameters):
        self.graph, self.arguments, self.parameters = graph, arguments, parameters
        self.team = graph.folder / "team.yaml"
        team = {"regroup": 1, "robots": {"r": robot}}
        if site:
            (graph.folder / "site.yaml").write_text(yaml.safe_dump({"regroup_site": 1} | site))
            team["site"] = "site.yaml"
        self.team.write_text(yaml.safe_dump(team))
        self.file = write_bridge(graph.folder, "team.yaml", {"r": entry})
        self.sets = graph.watch(EnabledSet, "/r/enabled")
        self.events = graph.watch(Event, "/r/events", KEEP_ALL)
        self.supervisor = graph.start("supervisor", self.team, robot="r", **parameters)
        self.start()

    def start(self):
        self.bridge = self.graph.start(
            "bridge", None, *self.arguments, bridge=self.file, robot="r", **self.parameters
        )
        self.says("journal")
        self.events.clear()
        self.graph.wait(lambda: self.events or self.parameters.get("use_sim_time"))

    def complete_the_team(self):
        self.graph.start("diagnoser", self.team, robot="r")
        self.graph.start("coordinator", self.team, web=False)

    def publisher(self, kind, topic, qos=10):
        publisher = self.graph.node.create_publisher(kind, f"/r/{topic}", qos)
        self.graph.wait(publisher.get_subscription_count)
        return publisher

    def until(self, **fields):
        wanted = fields.items()
        return self.graph.latest(self.sets, lambda it: all(getattr(it, k) == v for k, v in wanted))

    def readings(self):
        """What the bridge has reported since it started, without the repeats of the protocol."""
        return list({it.seq: it.name for it in self.events if it.kind == Event.HAPPENED}.values())

    def says(self, words):
        self.graph.wait(lambda: words in self.bridge.said())

    def repeat(self, publisher, message, until):
        timer = self.graph.node.create_timer(0.05, lambda: publisher.publish(message))
        self.graph.wait(until)
        self.graph.node.destroy_timer(timer)
