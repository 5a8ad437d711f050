# Every parameter that can be tuned, at its default. Copy this file, and name the copy in the
# launch argument `params_file` or in `regroup up --params-file`.

/**:
  ros__parameters:
    heartbeat_period: 0.2  # seconds between a node's repeats of its state
    valid_for: 1.0         # seconds for which an enabled set holds, and a node may be quiet
    sync_journal: false    # whether to wait for the disk before acting, to survive a power cut
    start_active: true     # or else a node starts unconfigured, for a lifecycle manager
    web_port: 8642         # where the live view is served, on loopback
    max_states: 5000000    # the most states in one construction

/**/supervisor:
  ros__parameters:
    automatic: [""]        # commands that are granted without an offer; ROS has no empty list
    discovery_time: 2.0    # real seconds for which it listens for the other nodes as it starts

/**/coordinator:
  ros__parameters:
    plan_timeout: 30.0     # real seconds before a search ends as `undecided`
