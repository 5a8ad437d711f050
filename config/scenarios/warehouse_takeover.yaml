regroup_scenario: 1
about: r1 can no longer fetch from its shelf. r3 takes that route over, and keeps its own.
team: ../teams/warehouse.yaml
world: ../worlds/warehouse.yaml

faults:
  - {fault: "stuck:r1:r1_to_1", after: r1_from_1, reported: true}

goal: {r3_from_1: 1, r3_from_3: 2}

expect:
  outcome: replanned
  diagnosed: ["stuck:r1:r1_to_1"]
  in_order: [r1_from_1, order1, r3_to_1, r3_from_1]
