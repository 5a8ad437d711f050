"""Runs a scenario on the team's nodes and the simulator, and ends when the scenario does."""

import atexit
import json
import shutil
import signal
import sys
import tempfile
from pathlib import Path

from launch.actions import (
    DeclareLaunchArgument,
    EmitEvent,
    GroupAction,
    RegisterEventHandler,
    Shutdown,
)
from launch.event_handlers import OnProcessExit, OnProcessIO
from launch.events import matches_action
from launch.events.process import ProcessIO, SignalProcess
from launch_ros.actions import Node

from launch import Action, LaunchContext, LaunchDescription

sys.path.append(str(Path(__file__).parent))

from regroup_nodes import CONFIG, Process, describe, flag, node, processes


class Host:
    """Kills and restarts nodes when the simulator's standard output says to."""

    def __init__(self, context: LaunchContext, team: list[Process]) -> None:
        self.context = context
        # An including launch file will have ended its scope by the time a node is restarted.
        self.scope = dict(context.launch_configurations)
        self.processes = {process["id"]: process for process in team}
        self.nodes: dict[str, Node] = {}
        self.unread = b""

    def start(self, name: str) -> Action:
        process = self.processes[name]
        # What the scenario kills must stay down until it says otherwise.
        overrides = {"respawn": False} if process["killed"] else {}
        self.nodes[name] = node(self.scope, process, **overrides)
        return GroupAction([self.nodes[name]], launch_configurations=self.scope)

    def read(self, event: ProcessIO) -> list[Action]:
        *lines, self.unread = (self.unread + event.text).split(b"\n")
        orders = [json.loads(line) for line in lines if line.startswith(b"{")]
        return [action for order in orders for action in self.obey(order)]

    def obey(self, order: dict[str, str]) -> list[Action]:
        if "kill" in order:
            victim = matches_action(self.nodes[order["kill"]])
            kill = SignalProcess(signal_number=signal.SIGKILL, process_matcher=victim)
            return [EmitEvent(event=kill)]
        if "restart" in order and not self.context.is_shutdown:
            return [self.start(order["restart"])]
        return []


def start(context: LaunchContext) -> list[Action]:
    given = context.launch_configurations
    options = [f"--{name}={given[name]}" for name in ("seed", "speed", "html") if given[name]]
    if not given["journal"]:
        folder = tempfile.mkdtemp(prefix="regroup-")
        atexit.register(shutil.rmtree, folder, ignore_errors=True)
        options.append(f"--journal={folder}")
    first, *team = processes(given, given["scenario"], *options)
    if first["executable"] != "simulator":
        raise ValueError(f"{given['scenario']} is a team, which team.launch.py runs")

    simulator = node(given, first, output={"stderr": "screen"}, respawn=False)
    host = Host(context, team)
    handlers = [RegisterEventHandler(OnProcessIO(target_action=simulator, on_stdout=host.read))]
    # Launch accepts a handler with an empty list of actions, and then crashes when it fires.
    if flag(given, "shutdown_at_end"):
        ending = OnProcessExit(target_action=simulator, on_exit=Shutdown(reason="the run is over"))
        handlers.append(RegisterEventHandler(ending))
    return [*handlers, simulator, *map(host.start, host.processes)]


def generate_launch_description() -> LaunchDescription:
    rescue = str(CONFIG / "scenarios" / "rescue.yaml")
    arguments = [
        DeclareLaunchArgument("scenario", default_value=rescue, description="The scenario file"),
        DeclareLaunchArgument("html", default_value="", description="A file to save the run in"),
        DeclareLaunchArgument("seed", default_value="", description="In place of the scenario's"),
        DeclareLaunchArgument(
            "speed", default_value="", description="Simulated seconds to each real one"
        ),
        DeclareLaunchArgument(
            "shutdown_at_end",
            default_value="true",
            description="Whether the launch ends with the scenario",
        ),
    ]
    return describe(arguments, start, simulated=True)
