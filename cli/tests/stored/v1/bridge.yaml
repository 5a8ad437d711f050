regroup_bridge: 1
team: team.yaml

robots:
  red:
    commands:
      fetch_red: &fetch
        topic: goal_pose
        type: PoseStamped
        goal: {at: [8, 2]}
        when: {topic: /start, type: Bool}
      return_red: {topic: goal_pose, type: PoseStamped, goal: {at: [1, 1]}}
    readings:
      at_shelf_red: &at_shelf
        topic: odom
        type: Odometry
        inside: {at: [8, 2], radius: 0.3}
        hysteresis: 0.1
        stale_after: 2
      at_dock_red: {topic: odom, type: Odometry, inside: {at: [1, 1], radius: 0.3}, hysteresis: 0.1}
    faults:
      - {diagnostic: drive, hardware_id: red, kind: stuck, event: fetch_red}
    gate: &gate
      {from: cmd_vel_nav, to: cmd_vel, type: Twist}

  blue:
    commands:
      fetch_blue: *fetch
      return_blue: {topic: goal_pose, type: PoseStamped, goal: {at: [1, 3]}}
    readings:
      at_shelf_blue: *at_shelf
      at_dock_blue: {topic: odom, type: Odometry, inside: {at: [1, 3], radius: 0.3}, hysteresis: 0.1}
    faults:
      - {diagnostic: drive, hardware_id: blue, kind: stuck, event: fetch_blue}
    gate: *gate
