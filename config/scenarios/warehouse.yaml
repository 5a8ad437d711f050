regroup_scenario: 1
about: Six carriers share three single-lane aisles, and serve every shelf twice.
team: ../teams/warehouse.yaml
world: ../worlds/warehouse.yaml

goal: {r1_from_1: 2, r2_from_2: 2, r3_from_3: 2, r4_from_4: 2, r5_from_5: 2, r6_from_6: 2}

expect:
  outcome: unchanged
  never: [r1_to_5, r2_to_6, r3_to_1, r4_to_2, r5_to_3, r6_to_4]
