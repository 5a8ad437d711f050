regroup_world: 1

floor:
  rooms:
    office: {from: [0, 0], to: [5, 4], label: Office}
    store: {from: [5, 0], to: [9, 4], label: Store}
  doors:
    hatch: {from: [5, 1.4], to: [5, 2.6]}
  places:
    dock_red: [1, 1]
    dock_blue: [1, 3]
    shelf: {at: [8, 2], label: Shelf}

templates:
  courier:
    start: dock_<i>
    commands:
      fetch_<i>: {says: <i> sets off, delay: [2, 3], do: [go: shelf]}
      return_<i>: {says: <i> turns back, do: [go: dock_<i>]}
    readings:
      at_shelf_<i>: {says: <i> has the parcel, when: {at: shelf}}
      at_dock_<i>: {says: <i> is back, when: {at: dock_<i>}}

robots:
  red: {use: courier, with: {i: red}}
  blue: {use: courier, with: {i: blue}}
