regroup_site: 1
radius: 0.3
levels: [ground, loft]
places:
  dock: [0, 0]
  hall: [4, 0]
  shelf: [4, 3]
  cabin: [8, 0]
  landing: {at: [8, 0], level: loft}
lanes:
  - [dock, hall]
  - {from: hall, to: shelf, one_way: true, fleets: [carts]}
  - {from: shelf, to: dock, one_way: true, via: [[0, 3]]}
  - {from: hall, to: cabin, doors: [gate], fleets: [tugs]}
zones:
  aisle: [hall, shelf]
  bend: {lanes: [[shelf, dock]]}
lifts: {hoist: [cabin, landing]}
parking: [dock]
