regroup_scenario: 1
about: The same fault once g1 has set off. Nobody can reach Room 3, so the team stops safely.
team: ../teams/fire_rescue.yaml
world: ../worlds/fire_rescue.yaml

delays:
  h1: [0.3, 0.6]
  h3: [4, 4.5]

faults:
  - {fault: "runaway:g3:G3toD1", after: h3}

patience: 4

expect:
  finished: false
  outcome: safe_stop
  in_order: [h1, G1toD1, h3, G3toD1]
  never: [OP]
