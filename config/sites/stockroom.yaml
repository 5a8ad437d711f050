# A shelf that is reached from the west by an aisle, and from the east through a door. The lanes that
# lead away from it are one-way, and the packing bench is in a dead end.
#
#   west_dock - west - aisle - gap - shelf -|- east - east_dock
#                ^                     v        ^
#                +------------------ south -----+
#                                      |
#                                    bench
regroup_site: 1
places:
  west_dock: [0, 4]
  west: [2, 4]
  aisle: [4, 4]
  gap: [6, 4]
  shelf: [8, 4]
  east: [10, 4]
  east_dock: [12, 4]
  south: [8, 2]
  bench: [8, 0]
lanes:
  - [west_dock, west]
  - [west, aisle]
  - [aisle, gap]
  - [gap, shelf]
  - {from: shelf, to: east, doors: [shutter]}
  - [east, east_dock]
  - {from: shelf, to: south, one_way: true}
  - {from: south, to: west, one_way: true, via: [[2, 2]]}
  - {from: south, to: east, one_way: true, via: [[10, 2]]}
  - [south, bench]
