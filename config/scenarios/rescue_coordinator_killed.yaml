regroup_scenario: 1
about: The coordinator dies in the middle of the re-plan, and finishes it once it is back.
team: ../teams/fire_rescue.yaml
world: ../worlds/fire_rescue.yaml

delays:
  h1: [7, 7.5]

faults:
  - {fault: "runaway:g3:G3toD1", after: h3}
  - {kill: coordinator, during: hold, for: 2}

expect:
  outcome: replanned
  in_order: [G3toD1, G1to3, OP, r]
  never: [G3to3]
