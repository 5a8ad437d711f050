# What goes wrong in a simulated run, and how the run should end.
regroup_scenario: 1
about: Red cannot set off, so blue fetches the parcel.
team: team.yaml
world: world.yaml

faults:                    # the other kinds are `runaway` and `silent`
  - {fault: "stuck:red:fetch_red", reported: true, at: 0.5}

expect:                    # `regroup sim` exits 1 if the run goes otherwise
  outcome: replanned
  in_order: [fetch_blue, at_shelf_blue, at_dock_blue]
  never: [fetch_red]
