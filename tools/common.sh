# shellcheck shell=bash
# Shared by the scripts that set up and enter the ROS 2 environment. Everything they
# download goes into .deps/, and everything they say goes to standard error.

root=$(cd -- "$(dirname -- "${BASH_SOURCE[0]}")/.." && pwd -P)
deps=$root/.deps
private_ros=$deps/ros

say() { printf '[regroup] %s\n' "$*" >&2; }

die() {
    say "error: $*"
    exit 2
}

# need PROGRAM ADVICE
need() { command -v "$1" >/dev/null || die "$1 is missing. $2"; }

# Holds the lock NAME until this shell and its children have ended.
lock() {
    need flock "It is in the package util-linux."
    mkdir -p "$deps" || die "cannot write to $deps"
    exec 9>"$deps/$1.lock"
    flock --nonblock 9 || {
        say "waiting for another set-up in this folder"
        flock 9
    }
}

digest() { sha256sum | cut -d' ' -f1; }

# stamped FILE VALUE: did the step that writes FILE last finish with this VALUE?
stamped() { [[ -f $1 && $(<"$1") == "$2" ]]; }

# A shell that `rosenv` started has the private ROS 2, which does not count as the user's.
ros_is_sourced() {
    [[ -n ${ROS_DISTRO-} && -n ${AMENT_PREFIX_PATH-} && :$AMENT_PREFIX_PATH: != *":$private_ros:"* ]]
}

# prepend VARIABLE FOLDER, unless it is there already.
prepend() {
    [[ :${!1-}: == *":$2:"* ]] || export "$1=$2${!1:+:${!1}}"
}

# Puts ROS 2 itself, without this workspace, into the environment.
enter_ros() {
    ros_is_sourced && return
    local site folder
    export ROS_DISTRO=jazzy ROS_VERSION=2 ROS_PYTHON_VERSION=3
    prepend PATH "$private_ros/bin"
    prepend AMENT_PREFIX_PATH "$private_ros"
    prepend CMAKE_PREFIX_PATH "$private_ros"
    for site in "$private_ros"/lib/python3.*/site-packages; do
        for folder in "$site"/ros_*.libs; do prepend LD_LIBRARY_PATH "$folder"; done
        export LIBCLANG_PATH=$site/clang/native
    done
    prepend LD_LIBRARY_PATH "$private_ros/lib"
    # Otherwise the wheels restart every Python process, to set the library path.
    export _ROS_WHEELS_BOOTSTRAP_COMPLETE=1
    # That libclang comes without stddef.h and its kin, so it borrows the C compiler's.
    BINDGEN_EXTRA_CLANG_ARGS="-isystem $("${CC:-cc}" -print-file-name=include)"
    export BINDGEN_EXTRA_CLANG_ARGS
}
