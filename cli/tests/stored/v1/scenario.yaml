regroup_scenario: 1
about: Red cannot set off, so blue fetches the parcel.
team: team.yaml
world: world.yaml

faults:
  - {fault: "stuck:red:fetch_red", reported: true, at: 0.5}

expect:
  outcome: replanned
  in_order: [fetch_blue, at_shelf_blue, at_dock_blue]
  never: [fetch_red]
