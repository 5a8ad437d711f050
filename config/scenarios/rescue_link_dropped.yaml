regroup_scenario: 1
about: g3 loses its link on the way. It stops when its enabled set expires, and no fault is blamed.
team: ../teams/fire_rescue.yaml
world: ../worlds/fire_rescue.yaml

faults:
  - {drop_link: g3, after: G3to3, for: 5}

expect:
  outcome: unchanged
  diagnosed: []
  in_order: [G3to3, G3in3, OP, r]
