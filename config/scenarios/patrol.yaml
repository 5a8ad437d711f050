regroup_scenario: 1
about: Two rounds of the patrol, with no fault.
team: ../teams/patrol.yaml
world: ../worlds/patrol.yaml

goal: {r: 2}

expect:
  outcome: unchanged
  in_order: [G3to3, OP, r, G3to3, OP, r]
  never: [G1to3, G1back, G3back]
