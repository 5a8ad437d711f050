# The floor of Dai and Lin's example (section VII), and what its events mean on it.
#
#   +-----------+-----------+
#   |  Room 2   |  Room 3   |
#   |  (fire)   |           |
#   +-D2----====D1====---D3-+
#   |        Room 1         |
#   |    g2    g1    g3     |
#   +-----------------------+
regroup_world: 1

floor:
  rooms:
    room1: {label: Room 1, from: [0, 0], to: [10, 4]}
    room2: {label: Room 2, from: [0, 4], to: [5, 8]}
    room3: {label: Room 3, from: [5, 4], to: [10, 8]}
  doors:
    D1: {kind: heavy, from: [3.6, 4], to: [6.4, 4], seconds: 1.5}
    D2: {kind: one_way, into: room2, from: [0.8, 4], to: [2, 4]}
    D3: {kind: two_way, from: [8, 4], to: [9.2, 4]}
  places:
    home1: [5, 1.2]
    home2: [2.5, 1.2]
    home3: [7.5, 1.2]
    fire: {at: [1.6, 6.6], label: Fire}
    exit: [4.2, 5]
    inside_room3: [8.3, 5.3]
    before_D1_south: [5.9, 2.8]
    before_D1_north: [5.9, 5.2]
    handle_south: [5.9, 3.55]
    handle_north: [5.9, 4.45]

templates:
  door_opener:
    start: home<i>
    heading: 1.57
    speed: 1.6
    turn_rate: 5
    commands:
      G<i>to3:
        says: g<i> heads for Room 3
        do: [go: inside_room3]
      G<i>toD1:
        says: g<i> heads for the heavy door
        do: [go_nearest: [before_D1_south, before_D1_north]]
      G<i>onD1:
        says: g<i> steps up to the heavy door
        do: [{go_nearest: [handle_south, handle_north], pace: 0.6}]
      OP:
        says: g1 and g3 push the heavy door from opposite sides
        do: [open: D1]
      CL:
        says: g1 and g3 pull the heavy door shut
        do: [close: D1]
      G<i>to1:
        says: g<i> heads home
        do: [go: home<i>]
      r:
        says: all three have returned to Room 1
    readings:
      G<i>in3: {says: g<i> is in Room 3, when: {in: room3}}
      G<i>in1: {says: g<i> is home, when: {at: home<i>}}

robots:
  g1: {use: door_opener, with: {i: 1}}
  g3: {use: door_opener, with: {i: 3}}
  g2:
    start: home2
    heading: 1.57
    speed: 1.6
    turn_rate: 5
    commands:
      G2to2:
        says: g2 heads for the fire, by the one-way door
        do: [go: fire, wait: [1.5, 2.5], say: g2 has put the fire out, go: exit]
      G2to1:
        says: g2 leaves by the heavy door
        do: [go: home2]
    readings:
      G2in2: {says: g2 is shut in Room 2, when: {in: room2}}
      G2in1: {says: g2 is back in Room 1, when: {in: room1}}

readings:
  # The alarm reaches g1 last, as in the paper, where g1 has not yet moved when g3 fails.
  h2: {says: the fire alarm reaches g2, delay: [0.5, 0.9]}
  h3: {says: the fire alarm reaches g3, delay: [1, 1.4]}
  h1: {says: the fire alarm reaches g1, delay: [4.5, 5]}
  D1open: {says: the heavy door is open, when: {open: D1}}
  D1closed: {says: the heavy door is shut, when: {closed: D1}}
