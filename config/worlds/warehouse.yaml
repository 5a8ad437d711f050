# A hall with six bays and a packing table, and three dead-end aisles, each one carrier wide.
regroup_world: 1

floor:
  rooms:
    hall: {label: Hall, from: [0, 0], to: [7, 9]}
    aisle_a: {label: Aisle A, from: [7, 7], to: [12, 8]}
    aisle_b: {label: Aisle B, from: [7, 4], to: [12, 5]}
    aisle_c: {label: Aisle C, from: [7, 1], to: [12, 2]}
  doors:
    A: {kind: doorway, from: [7, 7], to: [7, 8]}
    B: {kind: doorway, from: [7, 4], to: [7, 5]}
    C: {kind: doorway, from: [7, 1], to: [7, 2]}
  places:
    bay1: [4, 8.3]
    bay2: [4, 6.7]
    bay3: [4, 5.3]
    bay4: [4, 3.7]
    bay5: [4, 2.3]
    bay6: [4, 0.7]
    shelf1: {at: [11.3, 7.5], label: Shelf 1}
    shelf2: {at: [9.3, 7.5], label: Shelf 2}
    shelf3: {at: [11.3, 4.5], label: Shelf 3}
    shelf4: {at: [9.3, 4.5], label: Shelf 4}
    shelf5: {at: [11.3, 1.5], label: Shelf 5}
    shelf6: {at: [9.3, 1.5], label: Shelf 6}
    packing_north: {at: [1.2, 6.2], label: Packing}
    packing_south: {at: [1.2, 2.8], label: Packing}

templates:
  carrier:
    start: bay<i>
    speed: 2
    turn_rate: 5
    commands:
      r<i>_to_<i>:
        says: r<i> sets off for shelf <i>
        do: [go: shelf<i>, wait: [0.5, 1], go_nearest: [packing_north, packing_south], wait: 0.5, go: bay<i>]
      r<i>_to_<spare>:
        says: r<i> sets off for shelf <spare>, in place of r<spare>
        do: [go: shelf<spare>, wait: [0.5, 1], go_nearest: [packing_north, packing_south], wait: 0.5, go: bay<i>]
    readings:
      r<i>_from_<i>: {says: r<i> brings a box from shelf <i>, when: {enters: hall}}
      r<i>_from_<spare>: {says: r<i> brings a box from shelf <spare>, when: {enters: hall}}

robots:
  r1: {use: carrier, with: {i: 1, spare: 5}}
  r2: {use: carrier, with: {i: 2, spare: 6}}
  r3: {use: carrier, with: {i: 3, spare: 1}}
  r4: {use: carrier, with: {i: 4, spare: 2}}
  r5: {use: carrier, with: {i: 5, spare: 3}}
  r6: {use: carrier, with: {i: 6, spare: 4}}

readings:
  order1: {says: an order comes for shelf 1, delay: [20, 26]}
  order2: {says: an order comes for shelf 2, delay: [20, 26]}
  order3: {says: an order comes for shelf 3, delay: [20, 26]}
  order4: {says: an order comes for shelf 4, delay: [20, 26]}
  order5: {says: an order comes for shelf 5, delay: [20, 26]}
  order6: {says: an order comes for shelf 6, delay: [20, 26]}
