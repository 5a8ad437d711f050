regroup_scenario: 1
about: >
  A lane of the site is closed while r1 is on its way to a box. Its trip is cut off and becomes stuck,
  and the new plan hands the box to r2, which reaches the shelf through a door.
team: ../teams/stockroom.yaml
faults:
  - {close: [gap, shelf], after: r1_fetches_1, delay: 1}
expect:
  in_order: [r1_fetches_1, r1_gives_up_1, r2_fetches_1, r2_has_1, r2_delivers]
  times: {r2_delivers: 2}
  served: 4
  refused: 1
