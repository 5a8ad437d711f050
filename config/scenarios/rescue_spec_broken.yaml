regroup_scenario: 1
about: g1 runs after g3 into Room 3. No supervisor can prevent it, and each robot just stays safe.
team: ../teams/fire_rescue.yaml
world: ../worlds/fire_rescue.yaml

faults:
  - {fault: "runaway:g1:G1to3", after: h1}

patience: 4

expect:
  finished: false
  outcome: local_only
  violations: [{kind: spec, of: opposite_sides}]
  in_order: [G3to3, h1, G1to3]
  never: [OP]
