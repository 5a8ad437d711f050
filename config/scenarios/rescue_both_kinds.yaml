regroup_scenario: 1
about: g3 loses a sensor, and then an actuator runs away too.
team: ../teams/fire_rescue_deadlines.yaml
world: ../worlds/fire_rescue.yaml

faults:
  - {fault: "silent:g3:G3in3", at: 0}
  - {fault: "runaway:g3:G3to1", after: G3onD1, reported: true}

expect:
  diagnosed: ["silent:g3:G3in3", "runaway:g3:G3to1"]
  in_order: [G3to3, G3in3, G3toD1, OP, G3to1, r]
