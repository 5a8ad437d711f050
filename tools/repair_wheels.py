"""Make the ROS 2 wheels in this virtual environment usable from CMake and Rust.

They were built for rclpy alone, on another machine. Running this twice is harmless.
"""

import re
import subprocess
import sys
import sysconfig
from pathlib import Path

PREFIX = Path(sys.prefix)


def point_cmake_at_this_python() -> None:
    """Replace the include folders of the machine that built the wheels."""
    numpy_include = Path(sysconfig.get_path("platlib"), "numpy", "_core", "include")
    replacements = {
        r"/opt/python/[^\";]*/numpy/_?core/include": str(numpy_include),
        r"/opt/python/[^\";]*/include/python3\.\d+": sysconfig.get_path("include"),
    }
    for path in PREFIX.glob("share/*/cmake/*.cmake"):
        text = original = path.read_text(encoding="utf-8")
        for pattern, folder in replacements.items():
            text = folder.join(re.split(pattern, text))
        if text != original:
            path.write_text(text, encoding="utf-8")


def supply_rmw_implementation() -> None:
    """Give r2r the library it links: Fast DDS, the only middleware here, stands in."""
    link = PREFIX / "lib" / "librmw_implementation.so"
    if not link.exists():
        link.symlink_to("librmw_fastrtps_cpp.so")


def detach_rcl_from_python() -> None:
    """Drop rcl's needless dependencies on libraries that load only inside Python."""
    patchelf = PREFIX / "bin" / "patchelf"
    for name in ("librcl.so", "librcl_action.so", "librcl_lifecycle.so"):
        library = PREFIX / "lib" / name
        needed = subprocess.check_output([patchelf, "--print-needed", library], text=True)
        for dependency in needed.split():
            if dependency.endswith("_generator_py.so"):
                subprocess.check_call([patchelf, "--remove-needed", dependency, library])


if __name__ == "__main__":
    point_cmake_at_this_python()
    supply_rmw_implementation()
    detach_rcl_from_python()
