regroup_scenario: 1
about: g3 runs away, and g1, sent to Room 3 in its place, loses its sensor there.
team: ../teams/fire_rescue_deadlines.yaml
world: ../worlds/fire_rescue.yaml

faults:
  - {fault: "runaway:g3:G3toD1", after: h3}
  - {fault: "silent:g1:G1in3", after: G1to3}

expect:
  diagnosed: ["runaway:g3:G3toD1", "silent:g1:G1in3"]
  in_order: [G3toD1, G1to3, G1in3, G1toD1, OP, r]
  never: [G3to3]
