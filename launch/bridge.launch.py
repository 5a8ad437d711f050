"""Starts a bridge file's team with its bridges: `bridge:=FILE`, and `robot:=NAME` for one robot."""

import sys
from pathlib import Path

from launch.actions import DeclareLaunchArgument

from launch import Action, LaunchContext, LaunchDescription

sys.path.append(str(Path(__file__).parent))

from regroup_nodes import Keeper, describe, processes


def start(context: LaunchContext) -> list[Action]:
    given = context.launch_configurations
    options = [f"--robot={given['robot']}"] if given["robot"] else []
    listed = processes(given, given["bridge"], *options)
    if not any("bridge" in process["parameters"] for process in listed):
        whose = f" for {given['robot']}" if given["robot"] else ""
        raise ValueError(f"{given['bridge']} describes no bridge{whose}")
    return [Keeper(context, process).start() for process in listed]


def generate_launch_description() -> LaunchDescription:
    bridge = DeclareLaunchArgument("bridge", description="The bridge file")
    robot = DeclareLaunchArgument(
        "robot", default_value="", description="Start only this robot's nodes, and no coordinator"
    )
    return describe([bridge, robot], start)
