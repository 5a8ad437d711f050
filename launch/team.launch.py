"""Starts every node of a team, for real robots: `team:=FILE`."""

import sys
from pathlib import Path

from launch import LaunchDescription

sys.path.append(str(Path(__file__).parent))

from regroup_nodes import TEAM, describe, team_nodes


def generate_launch_description() -> LaunchDescription:
    return describe([TEAM], team_nodes)
