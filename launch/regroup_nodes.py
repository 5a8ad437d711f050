"""What the launch files share. The processes to start come from `regroup up --list`."""

import json
import subprocess
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

from ament_index_python import get_package_prefix, get_package_share_path
from launch.actions import DeclareLaunchArgument, OpaqueFunction
from launch_ros.actions import Node
from launch_ros.parameter_descriptions import ParameterValue

from launch import Action, LaunchContext, LaunchDescription

CONFIG = get_package_share_path("regroup") / "config"

TEAM = DeclareLaunchArgument("team", description="The team file")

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
    usual = [
        ("namespace", "", "The team's namespace"),
        ("use_sim_time", str(simulated).lower(), "Whether the nodes follow /clock"),
        ("params_file", str(CONFIG / "params" / "regroup.yaml"), "Parameters for every node"),
        ("use_respawn", "false", "Whether a node that dies is started again"),
        ("log_level", "info", "The least that the nodes log"),
        ("web", "true", "Whether the live view is served, on loopback"),
        ("journal", "", f"The folder of the journals; by default {default_journal}"),
    ]
    declared = [DeclareLaunchArgument(n, default_value=v, description=d) for n, v, d in usual]
    return LaunchDescription([*arguments, *declared, OpaqueFunction(function=start)])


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
        *([f"--journal={given['journal']}"] if given["journal"] else []),
        *(*options, "--", file),
    ]
    answer = json.loads(subprocess.run(command, capture_output=True, check=False).stdout)
    if "error" in answer:
        raise ValueError(answer["error"])
    return list(answer["processes"])


def node(given: Arguments, process: Process, **overrides: object) -> Node:
    """The action that runs one process."""
    if not Path(given["params_file"]).is_file():
        raise ValueError(f"there is no parameter file {given['params_file']}")
    # Typed, or launch would take a robot called `on` for a boolean.
    parameters = {
        name: ParameterValue(value, value_type=type(value))
        for name, value in process["parameters"].items()
    }
    settings = {"output": "screen", "respawn": flag(given, "use_respawn"), "respawn_delay": 1.0}
    return Node(
        package="regroup",
        executable=process["executable"],
        name=process["executable"],
        # Relative, so that an including launch file can push a namespace of its own.
        namespace=process["namespace"].lstrip("/"),
        parameters=[given["params_file"], parameters],
        ros_arguments=["--log-level", given["log_level"]],
        **(settings | overrides),
    )


def team_nodes(context: LaunchContext, *options: str) -> list[Action]:
    """The nodes of the team in the launch argument `team`, or those that `options` select."""
    given = context.launch_configurations
    team = given["team"]
    listed = processes(given, team, *options)
    if any(process["executable"] == "simulator" for process in listed):
        raise ValueError(f"{team} is a scenario, which sim.launch.py runs")
    return [node(given, process) for process in listed]
