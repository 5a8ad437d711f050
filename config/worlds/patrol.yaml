# The rescue's building, for robots that inspect Room 2 round after round.
regroup_world: 1

floor:
  file: fire_rescue.yaml
  places:
    checkpoint: {at: [1.6, 6.6], label: Checkpoint}
    beat1: [3.6, 2.4]
    beat3: [9.2, 0.8]

templates:
  door_opener:
    start: home<i>
    heading: 1.57
    speed: 1.6
    turn_rate: 5
    # Offers go out in this order, so a robot turns back only if it may not go on.
    commands:
      G<i>to3:
        says: g<i> heads for Room 3
        do: [go: inside_room3]
      G<i>toD1:
        says: g<i> looks round Room 1 on its way to the heavy door
        do: [go: beat<i>, wait: [2.5, 3], go: before_D1_south]
      G<i>toD1north:
        says: g<i> crosses Room 3 to the heavy door
        do: [go: before_D1_north]
      G<i>onD1:
        says: g<i> steps up to the heavy door
        do: [{go_nearest: [handle_south, handle_north], pace: 0.6}]
      G<i>back:
        says: g<i> turns back
        do: [go: home<i>]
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
        says: the round is over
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
        says: g2 goes to inspect Room 2, by the one-way door
        do: [go: checkpoint, wait: [1, 2], go: exit]
      G2to1:
        says: g2 leaves by the heavy door
        do: [go: home2]
    readings:
      G2in2: {says: g2 is shut in Room 2, when: {in: room2}}
      G2in1: {says: g2 is back in Room 1, when: {in: room1}}

readings:
  h1: {says: g1 is called to its round, delay: [0.3, 0.6]}
  h2: {says: g2 is called to its round, delay: [0.5, 1]}
  h3: {says: g3 is called to its round, delay: [2.2, 2.5]}
  D1open: {says: the heavy door is open, when: {open: D1}}
  D1closed: {says: the heavy door is shut, when: {closed: D1}}
