# Builds the nodes and the `regroup` command with cargo, and installs them with their files.
cmake_minimum_required(VERSION 3.20)
project(regroup NONE)

find_package(ament_cmake REQUIRED)
find_program(CARGO cargo HINTS "$ENV{HOME}/.cargo/bin")
if(NOT CARGO)
  message(FATAL_ERROR "cargo is missing. Install Rust with rustup: https://rustup.rs")
endif()

# This folder may have been linked into another workspace.
file(REAL_PATH "${PROJECT_SOURCE_DIR}" package)
get_filename_component(repository "${package}/../../.." ABSOLUTE)
set(CARGO_TARGET_DIR "${PROJECT_BINARY_DIR}/target" CACHE PATH "Where cargo builds")
set(nodes supervisor diagnoser coordinator simulator bridge robot robots recorder doctor operator)

# r2r binds the message packages named here, and resolves no dependencies.
set(idl_filter
  diagnostic_msgs geometry_msgs lifecycle_msgs nav_msgs regroup_msgs rosgraph_msgs sensor_msgs
  std_msgs std_srvs visualization_msgs)
# It does not notice an edited message, but does notice the filter: add the messages' digest.
file(GLOB interfaces CONFIGURE_DEPENDS "${package}/../regroup_msgs/*/*.msg" "${package}/../regroup_msgs/*/*.srv"
  "${package}/../regroup_msgs/*/*.action")
set_property(DIRECTORY APPEND PROPERTY CMAKE_CONFIGURE_DEPENDS ${interfaces})
set(digest "")
foreach(interface IN LISTS interfaces)
  file(READ "${interface}" definition)
  string(REGEX REPLACE "#[^\n]*\n|[ \n]" "" definition "${definition}")
  string(MD5 digest "${digest}${definition}")
endforeach()
list(APPEND idl_filter "${digest}")

# The same whether or not this package's own install is sourced.
string(REPLACE ":" ";" ros_prefixes "$ENV{AMENT_PREFIX_PATH}")
list(REMOVE_DUPLICATES ros_prefixes)
if(NOT EXISTS "${CMAKE_INSTALL_PREFIX}/share/regroup_msgs")
  list(REMOVE_ITEM ros_prefixes "${CMAKE_INSTALL_PREFIX}")
endif()
list(JOIN ros_prefixes ":" ros_prefixes)
configure_file(cargo.in cargo @ONLY)

if(CMAKE_BUILD_TYPE STREQUAL "Debug")
  set(profile dev)
  set(built "${CARGO_TARGET_DIR}/debug")
else()
  set(profile release)
  set(built "${CARGO_TARGET_DIR}/release")
endif()
# Without make's flags, which would offer cargo a job server that it cannot reach.
add_custom_target(rust ALL
  COMMAND "${CMAKE_COMMAND}" -E env --unset=MAKEFLAGS --unset=MFLAGS
    "${PROJECT_BINARY_DIR}/cargo" build --locked --profile ${profile}
    --package regroup --package regroup-node --features regroup-node/ros
  USES_TERMINAL VERBATIM)

list(TRANSFORM nodes PREPEND "${built}/")
install(PROGRAMS ${nodes} DESTINATION lib/${PROJECT_NAME})
install(PROGRAMS "${built}/regroup" DESTINATION bin)
install(DIRECTORY "${repository}/launch" "${repository}/config" "${repository}/examples"
  DESTINATION share/${PROJECT_NAME}
  PATTERN __pycache__ EXCLUDE PATTERN test EXCLUDE)

# Each scenario is a launch test. Without launch_testing, `make test` makes the same assertions.
if(BUILD_TESTING)
  file(GLOB scenarios CONFIGURE_DEPENDS "${repository}/config/scenarios/*.yaml")
  foreach(scenario IN LISTS scenarios)
    get_filename_component(name "${scenario}" NAME_WE)
    set(result "${AMENT_TEST_RESULTS_DIR}/${PROJECT_NAME}/${name}.xunit.xml")
    ament_add_test(${name}
      COMMAND python3 -m launch_testing.launch_test "${repository}/launch/test/scenario_test.py"
        "scenario:=${scenario}" "--junit-xml=${result}" "--package-name=${PROJECT_NAME}"
      RESULT_FILE "${result}" TIMEOUT 360)
  endforeach()
endif()

ament_package()
