regroup_scenario: 1
about: The paper's fault, which g3 reports itself before it moves.
team: ../teams/fire_rescue.yaml
world: ../worlds/fire_rescue.yaml

faults:
  - {fault: "runaway:g3:G3toD1", after: h3, reported: true}

expect:
  diagnosed: ["runaway:g3:G3toD1"]
  in_order: [h3, G3toD1, G1to3, G1in3, OP, D1open, G2in1, r]
  never: [G3to3]
