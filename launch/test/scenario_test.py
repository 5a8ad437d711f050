"""One scenario as a launch_testing test: `launch_test scenario_test.py scenario:=FILE`."""

import contextlib
import json
import os
import subprocess
import sys
import unittest
from pathlib import Path

import launch_testing
import launch_testing.markers
from ament_index_python import get_package_share_path
from launch.actions import DeclareLaunchArgument, IncludeLaunchDescription
from launch_testing.actions import ReadyToTest

from launch import LaunchDescription

sys.path.append(str(Path(__file__).parent))

from scenario_checks import SPEED, TIMEOUT, check_run, own_domain

# Held until this process ends.
RESERVED = contextlib.ExitStack()


@launch_testing.markers.keep_alive
def generate_test_description():
    os.environ.update(RESERVED.enter_context(own_domain()))
    sim = get_package_share_path("regroup") / "launch" / "sim.launch.py"
    arguments = {"speed": str(SPEED), "shutdown_at_end": "false"}
    return LaunchDescription(
        [
            DeclareLaunchArgument("scenario", description="The scenario file"),
            IncludeLaunchDescription(str(sim), launch_arguments=arguments.items()),
            ReadyToTest(),
        ]
    )


class TestRunning(unittest.TestCase):
    def test_the_scenario_ends(self, proc_info):
        proc_info.assertWaitForShutdown(process="simulator", timeout=TIMEOUT)


@launch_testing.post_shutdown_test()
class TestAfterShutdown(unittest.TestCase):
    def test_it_went_as_expected(self, proc_info, proc_output, test_args):
        said = b"".join(chunk.text for chunk in proc_output if chunk.from_stdout).splitlines()
        (report,) = [json.loads(line)["report"] for line in said if line.startswith(b'{"report"')]
        listing = ["regroup", "up", "--list", "--json", test_args["scenario"]]
        processes = json.loads(subprocess.check_output(listing))["processes"]
        check_run(report, [process.returncode for process in proc_info], processes)
