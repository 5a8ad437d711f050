regroup_scenario: 1
about: g3 reports that it cannot drive to Room 3, and swaps roles with g1.
team: ../teams/fire_rescue.yaml
world: ../worlds/fire_rescue.yaml

faults:
  - {fault: "stuck:g3:G3to3", after: h3, reported: true}

expect:
  outcome: replanned
  diagnosed: ["stuck:g3:G3to3"]
  in_order: [G1to3, G1in3, OP, r]
  never: [G3to3]
