"""Starts Regroup's nodes, and talks to them from rclpy as any outside program would."""

import json
import os
import signal
import subprocess
import time
from pathlib import Path

import rclpy
from ament_index_python import get_package_prefix
from rclpy.action import ActionClient, ActionServer
from rclpy.executors import SingleThreadedExecutor
from rclpy.qos import DurabilityPolicy, HistoryPolicy, QoSProfile
from regroup_msgs.msg import EnabledSet, Event

ROOT = Path(__file__).resolve().parent.parent
SCENARIOS = ROOT / "config" / "scenarios"
RESCUE = ROOT / "config" / "teams" / "fire_rescue.yaml"
LEDGE = ROOT / "config" / "teams" / "ledge.yaml"
METRONOME = ROOT / "tests" / "teams" / "metronome.yaml"
DOORWAY = ROOT / "tests" / "teams" / "doorway.yaml"
NODES = Path(get_package_prefix("regroup"), "lib", "regroup")

# Only a failing test waits this long.
PATIENCE = 90

# Long enough that a busy machine does not let an enabled set expire.
VALID_FOR = 10

LATCHED = QoSProfile(depth=100, durability=DurabilityPolicy.TRANSIENT_LOCAL)
KEEP_ALL = QoSProfile(history=HistoryPolicy.KEEP_ALL)


def listed(file, *options):
    """The processes that `regroup up` would start."""
    command = ["regroup", "up", "--list", "--json", *map(str, (file, *options))]
    return json.loads(subprocess.check_output(command))["processes"]


class Process(subprocess.Popen):
    """A process whose standard error is kept."""

    def __init__(self, command, log, **options):
        self.log = log
        with log.open("w") as errors:
            super().__init__(list(map(str, command)), stderr=errors, text=True, **options)

    def said(self):
        return self.log.read_text(errors="replace")

    def stop(self, how=signal.SIGINT):
        self.send_signal(how)
        return self.wait(PATIENCE)


class Graph:
    """A ROS domain with one rclpy node, and the processes that a test starts in it."""

    def __init__(self, folder):
        self.folder = folder
        self.journal = folder / "journal"
        self.processes = []
        self.context = rclpy.Context()
        self.context.init(domain_id=int(os.environ["ROS_DOMAIN_ID"]), initialize_logging=False)
        self.node = rclpy.create_node(
            "outsider", context=self.context, enable_rosout=False, start_parameter_services=False
        )
        self.executor = SingleThreadedExecutor(context=self.context)
        self.executor.add_node(self.node)

    def close(self):
        """Stop what still runs, and give the exit statuses."""
        running = [process for process in self.processes if process.returncode is None]
        try:
            for process in running:
                process.send_signal(signal.SIGINT)
            return [process.wait(PATIENCE) for process in running]
        finally:
            for process in self.processes:
                process.kill()
            nodes = self.executor.get_nodes()
            self.executor.shutdown()
            for node in nodes:
                # Or they would stay in the graph, for a later test on this domain to find.
                for action in list(node.waitables):
                    if isinstance(action, ActionClient | ActionServer):
                        action.destroy()
                node.destroy_node()
            self.context.shutdown()

    def run(self, *command, **options):
        log = self.folder / f"{len(self.processes)}.log"
        self.processes.append(Process(command, log, **options))
        return self.processes[-1]

    def start(self, executable, team, *arguments, wrapper=(), **parameters):
        """Start one node. A parameter that is None is left out."""
        parameters = {"team": team, "journal": self.journal, "valid_for": VALID_FOR} | parameters
        command = [*wrapper, NODES / executable, "--ros-args", *arguments]
        for name, value in parameters.items():
            if value is not None:
                command += ["-p", f"{name}:={json.dumps(value, default=str)}"]
        return self.run(*command)

    def start_listed(self, process, **parameters):
        """Start one of the processes that `listed` gave."""
        parameters = process["parameters"] | parameters
        namespace = ("-r", f"__ns:={process['namespace']}")
        team = parameters.pop("team", None)
        return self.start(process["executable"], team, *namespace, **parameters)

    def start_team(self, team, **parameters):
        return {it["id"]: self.start_listed(it, **parameters) for it in listed(team)}

    def wait(self, condition):
        """Spin until `condition` gives something true, and return that."""
        deadline = time.monotonic() + PATIENCE
        while not (result := condition()):
            assert time.monotonic() < deadline, "the condition never came true"
            self.executor.spin_once(timeout_sec=0.05)
        return result

    def refusal(self, process):
        """What a node said as it refused to run."""
        self.wait(lambda: process.poll() is not None)
        assert process.returncode == 2, process.said()
        return process.said()

    def watch(self, kind, topic, qos=LATCHED):
        """A list that fills with a topic's messages."""
        messages = []
        self.node.create_subscription(kind, topic, messages.append, qos)
        return messages

    def latest(self, messages, condition=lambda _: True):
        """Wait until the newest of `messages` meets `condition`."""
        self.wait(lambda: messages and condition(messages[-1]))
        return messages[-1]

    def call(self, kind, name, /, **fields):
        client = self.node.create_client(kind, name)
        self.wait(client.service_is_ready)
        future = client.call_async(kind.Request(**fields))
        self.wait(future.done)
        self.node.destroy_client(client)
        return future.result()


class Robot:
    """A robot's driver: it numbers what it says, sends heartbeats, and repeats what is missed."""

    def __init__(self, graph, namespace, *, repeats=True):
        self.graph = graph
        self.repeats = repeats
        self.said = []
        self.granted = []
        self.receipt_at_last_beat = None
        self.sets = []
        self.events = graph.node.create_publisher(Event, f"{namespace}/events", KEEP_ALL)
        graph.node.create_subscription(Event, f"{namespace}/commands", self.on_grant, KEEP_ALL)
        graph.node.create_subscription(EnabledSet, f"{namespace}/enabled", self.on_set, LATCHED)
        graph.node.create_timer(0.1, self.beat)

    @property
    def enabled(self):
        return self.sets[-1] if self.sets else EnabledSet()

    @property
    def receipt(self):
        return max((receipt.seq for receipt in self.enabled.receipts), default=0)

    def message(self, kind, name, seq):
        quoted = {"enabled_id": self.enabled.id, "next_grant": len(self.granted) + 1}
        return Event(kind=kind, name=name, source="test", boot=1, seq=seq, **quoted)

    def say(self, name, kind=Event.HAPPENED):
        self.said.append(self.message(kind, name, len(self.said) + 1))
        self.events.publish(self.said[-1])

    def beat(self):
        if self.repeats and self.receipt == self.receipt_at_last_beat:
            for event in self.said[self.receipt :][:100]:
                self.events.publish(event)
        self.receipt_at_last_beat = self.receipt
        self.events.publish(self.message(Event.ALIVE, "", len(self.said)))

    def on_set(self, enabled):
        news = (enabled.phase, enabled.events) != (self.enabled.phase, self.enabled.events)
        self.sets.append(enabled)
        # Quoting a set completes a hold sooner than waiting for the earlier ones to expire.
        if news:
            self.events.publish(self.message(Event.ALIVE, "", len(self.said)))

    def on_grant(self, grant):
        if grant.seq == len(self.granted) + 1:
            self.granted.append(grant.name)

    def until(self, condition=lambda _: True):
        """Wait for a set that takes in all that was said, and that meets `condition`."""
        return self.graph.latest(
            self.sets, lambda it: self.receipt == len(self.said) and condition(it)
        )

    def running(self):
        return self.until(lambda it: it.phase == EnabledSet.RUNNING)

    def do(self, command):
        """Do a private command once it is allowed."""
        self.until(lambda it: command in it.events)
        self.say(command)

    def offer(self, command):
        self.say(command, Event.READY)


def operate(graph, *words, status=0, timeout=PATIENCE):
    """Run a command while the robots' drivers go on, and give what it printed."""
    run = graph.run("regroup", *words, f"--timeout={timeout}", stdout=subprocess.PIPE)
    graph.wait(lambda: run.poll() is not None)
    said = run.stdout.read()
    assert status in (None, run.returncode), said + run.said()
    return json.loads(said) if "--json" in words else said
