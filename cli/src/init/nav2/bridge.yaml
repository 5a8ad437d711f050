# What the team's events mean on a robot that runs Nav2. Only the bridge node reads this.
regroup_bridge: 1
team: team.yaml

robots:
  rover:
    namespace: /           # where Nav2's topics are; leave it out if they are under /rover
    commands:
      undock:
        action: undock_robot
        type: nav2_msgs/action/UndockRobot
        goal: {dock_type: simple_charging_dock}
        succeeded: undocked
        when:              # it is on offer only while all of these hold
          - {topic: start, type: Bool}
          - {topic: battery_state, type: BatteryState, above: 0.8, stale_after: 10}
      go_to_a:
        navigate_to: [2.0, 0.0, 0.0]      # x, y and heading, in the frame `map`
        succeeded: reached_a
        aborted: gave_up                  # any other end halts the robot, for an operator
        when: {topic: battery_state, type: BatteryState, above: 0.3, stale_after: 10}
      go_to_b:
        navigate_to: [2.0, 2.0, 1.57]
        succeeded: reached_b
        aborted: gave_up
      retreat: &to_dock
        action: dock_robot
        type: nav2_msgs/action/DockRobot
        goal: {use_dock_id: true, dock_id: home_dock}
        succeeded: docked
      dock:
        <<: *to_dock
        when: {topic: battery_state, type: BatteryState, below: 0.31, stale_after: 10}
    # Velocities pass only while the supervisor lives and lets the robot move. nav2_overlay.yaml and
    # patrol.launch.py send all of Nav2's here. From Kilted on, the type is TwistStamped.
    gate: {from: cmd_vel_gate, to: cmd_vel, type: Twist}
