# The couriers' own topics, as a robot that runs Nav2 has them. Names with no leading slash are in
# the robot's namespace, so ada's `odom` is /ada/odom.
regroup_bridge: 1
team: ../teams/couriers.yaml

robots:
  ada:
    readings:
      ada_docked: &docked
        topic: odom
        type: Odometry
        inside: {at: [2, 0], radius: 0.2}
        hysteresis: 0.1
        stale_after: 5
      ada_home:
        topic: odom
        type: Odometry
        inside: {at: [0, 1], radius: 0.2}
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
    gate: &gate {from: cmd_vel_nav, to: cmd_vel, type: Twist}

  bob:
    readings:
      bob_docked: *docked
      bob_home:
        topic: odom
        type: Odometry
        inside: {at: [0, -1], radius: 0.2}
        hysteresis: 0.1
    commands:
      bob_go: *go
      bob_load: {service: load, succeeded: bob_loaded}
      bob_return: {topic: goal_pose, type: PoseStamped, goal: {at: [0, -1]}}
    faults:
      - {diagnostic: drive, hardware_id: bob, kind: stuck, event: bob_go}
    gate: *gate
