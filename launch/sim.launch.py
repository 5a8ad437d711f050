"""Runs a scenario on the team's nodes and the simulator, and ends when the scenario does."""

import atexit
import json
import shutil
import signal
import sys
import tempfile
from pathlib import Path

from launch.actions import DeclareLaunchArgument, EmitEvent, RegisterEventHandler, Shutdown
from launch.event_handlers import OnProcessIO
from launch.events import matches_action
from launch.events.process import ProcessExited, ProcessIO, SignalProcess

from launch import Action, LaunchContext, LaunchDescription

sys.path.append(str(Path(__file__).parent))

from regroup_nodes import Keeper, Process, describe, flag, processes


class Host:
    """Kills and restarts nodes when the simulator's standard output says to."""

    def __init__(self, context: LaunchContext, team: list[Process]) -> None:
        self.context = context
        # What the scenario kills must stay down until it says otherwise.
        self.keepers = {it["id"]: Keeper(context, it, respawn=not it["killed"]) for it in team}
        self.unread = b""

    def read(self, event: ProcessIO) -> list[Action]:
        *lines, self.unread = (self.unread + event.text).split(b"\n")
        orders = [json.loads(line) for line in lines if line.startswith(b"{")]
        return [action for order in orders for action in self.obey(order)]

    def obey(self, order: dict[str, str]) -> list[Action]:
        if "kill" in order:
            victim = matches_action(self.keepers[order["kill"]].node)
            kill = SignalProcess(signal_number=signal.SIGKILL, process_matcher=victim)
            return [EmitEvent(event=kill)]
        if order.get("restart") in self.keepers and not self.context.is_shutdown:
            return [self.keepers[order["restart"]].start()]
        return []


def start(context: LaunchContext) -> list[Action]:
    given = context.launch_configurations
    options = [f"--{name}={given[name]}" for name in ("seed", "speed", "html") if given[name]]
    if flag(given, "use_network"):
        options.append("--use-network")
    if not given["journal"]:
        folder = tempfile.mkdtemp(prefix="regroup-")
        atexit.register(shutil.rmtree, folder, ignore_errors=True)
        options.append(f"--journal={folder}")
    first, *team = processes(given, given["scenario"], *options)
    if first["executable"] != "simulator":
        raise ValueError(f"{given['scenario']} is a team, which team.launch.py runs")

    ends_launch = flag(given, "shutdown_at_end")

    def on_end(event: ProcessExited, context: LaunchContext) -> list[Action]:
        if context.is_shutdown or (event.returncode == 0 and not ends_launch):
            return []
        if event.returncode != 0:
            what = "the scenario failed" if event.returncode == 1 else "the simulator failed"
            raise RuntimeError(f"{what}; its own message is above")
        return [Shutdown(reason="the run is over")]

    simulator = Keeper(context, first, output={"stderr": "screen"}, on_exit=on_end)
    started, host = simulator.start(), Host(context, team)
    listening = RegisterEventHandler(OnProcessIO(target_action=simulator.node, on_stdout=host.read))
    now = [keeper for keeper in host.keepers.values() if not keeper.process["later"]]
    return [listening, started, *(keeper.start() for keeper in now)]


def generate_launch_description() -> LaunchDescription:
    arguments = [
        DeclareLaunchArgument(
            "scenario",
            default_value="rescue",
            description="A scenario file, or a shipped one's name",
        ),
        DeclareLaunchArgument(
            "use_network", default_value="false", description="Whether to reach other machines"
        ),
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
