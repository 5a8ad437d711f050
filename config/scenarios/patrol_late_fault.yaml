regroup_scenario: 1
about: The fault that is too late for the rescue. Here g3 can turn back, and the patrol goes on.
team: ../teams/patrol.yaml
world: ../worlds/patrol.yaml

faults:
  - {fault: "runaway:g3:G3toD1", after: h3}

goal: {r: 2}

expect:
  outcome: replanned
  in_order: [G1toD1, G3toD1, G3back, G3to3, OP, r, OP, r]
  never: [G1back]
