# The couriers' own topics, which have standard messages only. Names with no leading slash are in the
# robot's namespace, so ada's `odom` is /ada/odom. For Nav2's actions, see `regroup init --nav2`.
regroup_bridge: 1
team: ../teams/couriers.yaml

robots:
  ada:
    readings:
      ada_docked: &docked
        topic: odom
        type: Odometry
        # In the frame of the goals, and wider than the navigation's tolerance.
        inside: {at: [2, 0], radius: 0.4, frame: map}
        hysteresis: 0.1
        stale_after: 5
      ada_home: &home
        topic: odom
        type: Odometry
        inside: {at: [0, 1], radius: 0.4, frame: map}
        hysteresis: 0.1
    commands:
      ada_go: &go
        topic: goal_pose
        type: PoseStamped
        goal: {at: [2, 0]}
        when:
          - {topic: battery_state, type: BatteryState, above: 0.2}
          - {topic: ready, type: Bool}
      ada_load: {service: load, succeeded: ada_loaded}
      ada_return: {topic: goal_pose, type: PoseStamped, goal: {at: [0, 1]}}
    faults:
      - {diagnostic: drive, hardware_id: ada, kind: stuck, event: ada_go}
    # The gate comes last, after any collision monitor, and nothing else publishes cmd_vel.
    gate: &gate {from: cmd_vel_gate, to: cmd_vel, type: Twist}

  bob:
    readings:
      bob_docked: *docked
      bob_home: {<<: *home, inside: {at: [0, -1], radius: 0.4, frame: map}}
    commands:
      bob_go: *go
      bob_load: {service: load, succeeded: bob_loaded}
      bob_return: {topic: goal_pose, type: PoseStamped, goal: {at: [0, -1]}}
    faults:
      - {diagnostic: drive, hardware_id: bob, kind: stuck, event: bob_go}
    gate: *gate
