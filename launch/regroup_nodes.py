"""What the launch files share. The processes to start come from `regroup up --list`."""

import json
import subprocess
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

from ament_index_python import get_package_prefix, get_package_share_path
from launch.actions import DeclareLaunchArgument, GroupAction, OpaqueFunction, TimerAction
from launch.events.process import ProcessExited
from launch_ros.actions import Node
from launch_ros.parameter_descriptions import ParameterValue

from launch import Action, LaunchContext, LaunchDescription

CONFIG = get_package_share_path("regroup") / "config"

TEAM = DeclareLaunchArgument("team", description="The team file")

# Unless these arguments are given, a parameter file or a SetParameter wins over their defaults.
OVERRIDABLE = {"params_file", "use_sim_time", "web"}
DEFAULTED = "regroup_defaulted"

RESPAWN_DELAY = 1.0  # seconds

Arguments = dict[str, str]
Process = dict[str, Any]


def describe(
    arguments: Iterable[DeclareLaunchArgument],
    start: Callable[[LaunchContext], list[Action]],
    *,
    simulated: bool = False,
) -> LaunchDescription:
    """A launch with its own `arguments` and the usual ones, which runs what `start` returns."""
    default_journal = "a new mission" if simulated else "a lasting folder under ROS_HOME"
    shared = "the nodes of all robots" if simulated else "a robot's nodes"
    usual = [
        ("namespace", "", "The team's namespace"),
        ("use_sim_time", str(simulated).lower(), "Whether the nodes follow /clock"),
        ("params_file", str(CONFIG / "params" / "regroup.yaml"), "Parameters for every node"),
        ("use_respawn", "false", "Whether a node that dies is started again"),
        ("compose", "false", f"Whether {shared} run in one process"),
        ("mcap", "", "A file in which to record the team's topics"),
        ("log_level", "info", "The least that the nodes log"),
        ("web", "true", "Whether the live view is served, on loopback"),
        ("journal", "", f"The folder of the journals; by default {default_journal}"),
    ]
    declared = [DeclareLaunchArgument(n, default_value=v, description=d) for n, v, d in usual]
    first, last = OpaqueFunction(function=note_defaulted), OpaqueFunction(function=start)
    return LaunchDescription([first, *arguments, *declared, last])


def note_defaulted(context: LaunchContext) -> None:
    given = context.launch_configurations
    given[DEFAULTED] = " ".join(OVERRIDABLE - given.keys())


def flag(given: Arguments, name: str) -> bool:
    """The value of a launch argument that is true or false."""
    value = given[name].lower()
    if value not in ("true", "false", "1", "0"):
        raise ValueError(f"the launch argument '{name}' must be true or false, not '{value}'")
    return value in ("true", "1")


def processes(given: Arguments, file: str, *options: str) -> list[Process]:
    """The processes for a team or scenario file, given further options of `regroup up`."""
    command = [
        str(Path(get_package_prefix("regroup"), "bin", "regroup")),
        *("up", "--list", "--json", f"--namespace={given['namespace']}"),
        f"--use-sim-time={str(flag(given, 'use_sim_time')).lower()}",
        f"--web={str(flag(given, 'web')).lower()}",
        *(f"--{name}={given[name]}" for name in ("journal", "mcap") if given[name]),
        *(["--compose"] if flag(given, "compose") else []),
        *(*options, "--", file),
    ]
    answer = json.loads(subprocess.run(command, capture_output=True, check=False).stdout)
    if "error" in answer:
        raise ValueError(answer["error"])
    return list(answer["processes"])


class Keeper:
    """Starts one process, and decides what follows its end.

    A node that exits with an error has refused to run, or its scenario has failed. Launch's own
    `respawn` would start it again without end, and launch itself fails only on an exception.
    """

    def __init__(
        self, context: LaunchContext, process: Process, *, respawn: bool = True, **options: object
    ) -> None:
        # An including launch file will have ended its scope by the time a node is restarted.
        self.scope = dict(context.launch_configurations)
        self.process = process
        self.options = {"output": "screen", "on_exit": self.on_exit} | options
        self.respawn = (
            respawn and flag(self.scope, "use_respawn") and process["executable"] != "recorder"
        )
        if not Path(self.scope["params_file"]).is_file():
            raise ValueError(f"there is no parameter file {self.scope['params_file']}")
        self.node: Node | None = None

    def start(self) -> Action:
        process, file = self.process, self.scope["params_file"]
        defaulted = set(self.scope[DEFAULTED].split())
        if process["parameters"].get("simulated"):
            defaulted &= {"params_file"}
        # What comes first on the command line is overridden by the rest.
        first = ["--params-file", file] if "params_file" in defaulted else []
        parameters = {}
        for name, value in process["parameters"].items():
            if name in defaulted:
                first += ["-p", f"{name}:={json.dumps(value)}"]
            else:
                # Typed, or launch would take a robot called `on` for a boolean.
                kind = list[str] if isinstance(value, list) else type(value)
                parameters[name] = ParameterValue(value, value_type=kind)
        self.node = Node(
            package="regroup",
            executable=process["executable"],
            name=process["executable"],
            exec_name=process["id"].replace("/", "."),
            # Relative, so that an including launch file can push a namespace of its own.
            namespace=process["namespace"].lstrip("/"),
            parameters=[parameters] if "params_file" in defaulted else [file, parameters],
            ros_arguments=["--log-level", self.scope["log_level"], *first],
            **self.options,
        )
        restore = OpaqueFunction(function=lambda it: it.launch_configurations.update(self.scope))
        return GroupAction([restore, self.node])

    def on_exit(self, event: ProcessExited, context: LaunchContext) -> list[Action]:
        if context.is_shutdown:
            return []
        if event.returncode > 0:
            what = "refused to run" if event.returncode == 2 else "failed"
            raise RuntimeError(f"{self.process['id']} {what}; its own message is above")
        return [TimerAction(period=RESPAWN_DELAY, actions=[self.start()])] if self.respawn else []


def team_nodes(context: LaunchContext, *options: str) -> list[Action]:
    """The nodes of the team in the launch argument `team`, or those that `options` select."""
    given = context.launch_configurations
    team = given["team"]
    listed = processes(given, team, *options)
    if any(process["executable"] == "simulator" for process in listed):
        raise ValueError(f"{team} is a scenario, which sim.launch.py runs")
    return [Keeper(context, process).start() for process in listed]
