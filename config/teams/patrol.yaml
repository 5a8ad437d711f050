# The rescue's three robots on an endless patrol. g1 and g3 can turn back before they take hold of
# the heavy door, so a fault that comes too late for the rescue can still be repaired.
regroup: 1
name: patrol

templates:
  door_opener:
    plant:
      initial: idle
      marked: [idle]
      states:
        idle: {h<i>: called}
        called: {G<i>toD1: south_of_door, G<i>to3: detouring}
        south_of_door: {G<i>onD1: at_door, G<i>back: turning_back}
        turning_back: {G<i>in1: called}
        detouring: {G<i>in3: in_room3}
        in_room3: {G<i>toD1north: north_of_door}
        north_of_door: {G<i>onD1: at_door, G<i>back: turning_back}
        at_door: {OP: opening}
        opening: {D1open: holding}
        holding: {G2in1: may_close}
        may_close: {CL: closing}
        closing: {D1closed: released}
        released: {G<i>to1: returning}
        returning: {G<i>in1: home}
        home: {r: idle}
    controllable: [G<i>toD1, G<i>toD1north, G<i>onD1, G<i>to3, G<i>back, G<i>to1, OP, CL, r]
    actuators: [G<i>toD1, G<i>to3, G<i>back]
    sensors: [G<i>in3]

robots:
  g1:
    use: door_opener
    with: {i: 1}
    supervisor:
      cycle: [h1, G1toD1, G1onD1, OP, D1open, G2in1, CL, D1closed, G1to1, G1in1, r]
      alphabet: [G1to3, G1in3, G1toD1north, G1back]

  g2:
    plant:
      cycle: [h2, G2to2, G2in2, OP, D1open, G2to1, G2in1, r]
    controllable: [G2to2, G2to1, OP, r]
    actuators: [G2to2, G2to1]
    sensors: [G2in2]
    supervisor:
      cycle: [h2, G2to2, G2in2, OP, D1open, G2to1, G2in1, r]

  g3:
    use: door_opener
    with: {i: 3}
    supervisor:
      cycle: [h3, G3to3, G3in3, G3toD1north, G3onD1, OP, D1open, G2in1, CL, D1closed, G3to1, G3in1, r]
      alphabet: [G3toD1, G3back]

specs:
  opposite_sides:
    initial: both_south
    states:
      both_south: {G1to3: g1_north, G3to3: g3_north, G1back: both_south, G3back: both_south}
      g1_north: {OP: both_south, G1back: both_south, G3back: g1_north}
      g3_north: {OP: both_south, G3back: both_south, G1back: g3_north}
