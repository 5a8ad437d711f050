regroup_scenario: 1
about: Nothing fails. g3 goes by Room 3, and with g1 lets g2 out of the burning room.
team: ../teams/fire_rescue.yaml
world: ../worlds/fire_rescue.yaml

expect:
  outcome: unchanged
  diagnosed: []
  in_order: [G3to3, G3in3, OP, D1open, G2in1, CL, r]
  never: [G1to3]
