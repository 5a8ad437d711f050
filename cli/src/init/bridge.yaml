# What the team's events mean on real robots. Only the bridge node reads this. For a robot that runs
# Nav2, start from `regroup init --nav2`.
# A topic with no leading slash is in the robot's namespace, so red's `odom` is /red/odom.
regroup_bridge: 1
team: team.yaml

robots:
  red:
    commands:              # what is published when a command is granted
      fetch_red: &fetch
        topic: goal_pose
        type: PoseStamped
        goal: {at: [8, 2]}
        when: {topic: /start, type: Bool}   # it is on offer only while this is true
      return_red: {topic: goal_pose, type: PoseStamped, goal: {at: [1, 1]}}
    readings:              # what raises each reading; a stale topic is a silent sensor
      at_shelf_red: &at_shelf
        topic: odom
        type: Odometry
        inside: {at: [8, 2], radius: 0.4, frame: map}
        hysteresis: 0.1
        stale_after: 2
      at_dock_red: {<<: *at_shelf, inside: {at: [1, 1], radius: 0.4, frame: map}}
    faults:                # an error on /diagnostics that stands for a fault
      - {diagnostic: drive, hardware_id: red, kind: stuck, event: fetch_red}
    gate: &gate            # velocities pass only while the supervisor lives and has not halted
      {from: cmd_vel_gate, to: cmd_vel, type: Twist}

  blue:
    commands:
      fetch_blue: *fetch
      return_blue: {topic: goal_pose, type: PoseStamped, goal: {at: [1, 3]}}
    readings:
      at_shelf_blue: *at_shelf
      at_dock_blue: {<<: *at_shelf, inside: {at: [1, 3], radius: 0.4, frame: map}}
    faults:
      - {diagnostic: drive, hardware_id: blue, kind: stuck, event: fetch_blue}
    gate: *gate
