"""Starts a team's coordinator: `team:=FILE`."""

import sys
from pathlib import Path

from launch.actions import DeclareLaunchArgument

from launch import Action, LaunchContext, LaunchDescription

sys.path.append(str(Path(__file__).parent))

from regroup_nodes import TEAM, describe, flag, team_nodes


def start(context: LaunchContext) -> list[Action]:
    passive = ["--passive"] if flag(context.launch_configurations, "passive") else []
    return team_nodes(context, "--coordinator", *passive)


def generate_launch_description() -> LaunchDescription:
    passive = DeclareLaunchArgument(
        "passive",
        default_value="false",
        description="Whether to start the node for all passive subsystems and arbiters too",
    )
    return describe([TEAM, passive], start)
