# One robot that patrols two waypoints while its battery lasts, and then docks to charge.
regroup: 1
name: patrol

robots:
  rover:
    plant:                 # what it can do: for each state, where each event leads
      initial: on_dock
      marked: [on_dock]    # where it may be when the mission is over
      states:
        on_dock: {undock: leaving}
        leaving: {undocked: ready}
        ready: {go_to_a: toward_a, dock: docking}
        toward_a: {reached_a: at_a, gave_up: stranded}
        at_a: {go_to_b: toward_b}
        toward_b: {reached_b: ready, gave_up: stranded}
        stranded: {retreat: docking}
        docking: {docked: on_dock}
    controllable: [undock, go_to_a, go_to_b, dock, retreat]   # commands; the rest are readings
    actuators: [go_to_a, go_to_b]                             # the commands that may fail
