"""Starts one robot's supervisor and diagnoser: `team:=FILE robot:=NAME`."""

import sys
from pathlib import Path

from launch.actions import DeclareLaunchArgument

from launch import Action, LaunchContext, LaunchDescription

sys.path.append(str(Path(__file__).parent))

from regroup_nodes import TEAM, describe, team_nodes


def start(context: LaunchContext) -> list[Action]:
    return team_nodes(context, f"--robot={context.launch_configurations['robot']}")


def generate_launch_description() -> LaunchDescription:
    robot = DeclareLaunchArgument("robot", description="The robot's name in the team file")
    return describe([TEAM, robot], start)
