regroup_scenario: 1
about: g3 can no longer reach Room 3. g1, already on its way, turns back and goes there in every round.
team: ../teams/patrol.yaml
world: ../worlds/patrol.yaml

faults:
  - {fault: "stuck:g3:G3to3", after: h3, reported: true}

goal: {r: 2}

expect:
  outcome: replanned
  in_order: [G1toD1, h3, G1back, G1to3, OP, r, G1to3, OP, r]
  never: [G3to3]
