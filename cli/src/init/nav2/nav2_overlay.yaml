# patrol.launch.py lays this over Nav2's own parameters.

collision_monitor:
  ros__parameters:
    # Regroup's gate is the last step before the base, after Nav2's own safety.
    cmd_vel_out_topic: cmd_vel_gate

docking_server:
  ros__parameters:
    docks: [home_dock]
    home_dock:
      type: simple_charging_dock
      frame: map
      pose: [0.0, 0.0, 0.0]   # x, y and heading
