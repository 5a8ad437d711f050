"""Starts Nav2, with all its velocities sent through Regroup's gate, and Regroup."""

import atexit
import shutil
import tempfile
from pathlib import Path
from typing import Any

import yaml
from ament_index_python import get_package_share_path
from launch.actions import (
    DeclareLaunchArgument,
    GroupAction,
    IncludeLaunchDescription,
    OpaqueFunction,
)
from launch_ros.actions import SetRemap

from launch import Action, LaunchContext, LaunchDescription

HERE = Path(__file__).resolve().parent


def merged(base: dict[str, Any], overlay: dict[str, Any]) -> dict[str, Any]:
    nested = [key for key in overlay if isinstance(base.get(key), dict)]
    return base | overlay | {key: merged(base[key], overlay[key]) for key in nested}


def start(context: LaunchContext) -> list[Action]:
    given = context.launch_configurations
    bringup = get_package_share_path("nav2_bringup")
    # Nav2 takes one parameter file.
    base = Path(given["nav2_params_file"] or bringup / "params" / "nav2_params.yaml")
    layers = [yaml.safe_load(it.read_text()) for it in (base, HERE / "nav2_overlay.yaml")]
    folder = tempfile.mkdtemp(prefix="regroup-")
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    parameters = Path(folder, "nav2_params.yaml")
    parameters.write_text(yaml.safe_dump(merged(*layers)))

    nav2 = IncludeLaunchDescription(
        str(bringup / "launch" / "bringup_launch.py"),
        launch_arguments=[("map", given["map"]), ("params_file", str(parameters))],
    )
    # The docking server has no parameter for its output, and would go round the gate.
    docking = SetRemap(src="docking_server:cmd_vel", dst="cmd_vel_gate")
    regroup = IncludeLaunchDescription(
        str(get_package_share_path("regroup") / "launch" / "bridge.launch.py"),
        launch_arguments=[
            ("bridge", str(HERE / "bridge.yaml")),
            ("compose", "true"),
            ("use_respawn", "true"),
        ],
    )
    # Each in a group, since both have an argument `params_file`.
    return [GroupAction([docking, nav2]), GroupAction([regroup])]


def generate_launch_description() -> LaunchDescription:
    return LaunchDescription(
        [
            DeclareLaunchArgument("map", description="The map's YAML file"),
            DeclareLaunchArgument(
                "nav2_params_file",
                default_value="",
                description="The robot's Nav2 parameters; by default those of nav2_bringup",
            ),
            DeclareLaunchArgument(
                "use_sim_time", default_value="false", description="Whether to follow /clock"
            ),
            OpaqueFunction(function=start),
        ]
    )
