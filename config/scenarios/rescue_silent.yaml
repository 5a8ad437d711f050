regroup_scenario: 1
about: g3 is never told that it is in Room 3. A deadline reveals that, and g3 carries on blind.
team: ../teams/fire_rescue_deadlines.yaml
world: ../worlds/fire_rescue.yaml

faults:
  - {fault: "silent:g3:G3in3", at: 0}

expect:
  diagnosed: ["silent:g3:G3in3"]
  in_order: [G3to3, G3in3, G3toD1, OP, r]
  never: [G1to3]
