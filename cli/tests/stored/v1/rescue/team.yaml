# The three robots of Dai and Lin (section VII). G2 puts out a fire in Room 2, and G1 and G3 let it
# out again by opening the heavy door D1 from opposite sides.
#
# Two things differ from as_printed.yaml: the specs say that exactly one of G1 and G3 goes by Room 3,
# but not which; and G2 has a say in when the door is opened.
regroup: 1
name: fire_rescue

templates:
  door_opener:
    plant:
      initial: idle
      marked: [done]
      states:
        idle: {h<i>: called}
        called: {G<i>toD1: approaching, G<i>to3: detouring}
        detouring: {G<i>in3: in_room3}
        in_room3: {G<i>toD1: approaching}
        approaching: {G<i>onD1: at_door}
        at_door: {OP: opening}
        opening: {D1open: holding}
        holding: {G2in1: may_close}
        may_close: {CL: closing}
        closing: {D1closed: released}
        released: {G<i>to1: returning}
        returning: {G<i>in1: home}
        home: {r: done}
        done: {}
    controllable: [G<i>toD1, G<i>onD1, G<i>to3, G<i>to1, OP, CL, r]
    actuators: [G<i>toD1, G<i>onD1, G<i>to3, G<i>to1, OP, CL, r]
    sensors: [h<i>, G2in1, G<i>in3, G<i>in1]

robots:
  g1:
    use: door_opener
    with: {i: 1}
    supervisor:
      sequence: [h1, G1toD1, G1onD1, OP, D1open, G2in1, CL, D1closed, G1to1, G1in1, r]
      alphabet: [G1to3, G1in3]

  g2:
    plant:
      - initial: idle
        marked: [done]
        states:
          idle: {h2: called}
          called: {G2to2: entering, D1open: door_first}
          entering: {G2in2: shut_in}
          shut_in: {D1open: let_out}
          let_out: {G2to1: leaving}
          leaving: {G2in1: home}
          home: {r: done}
          door_first: {G2to2: entering_open}
          entering_open: {G2in2: inside_open}
          inside_open: {G2to1: leaving_open}
          leaving_open: {G2in1: home_open}
          home_open: {r: done}
          done: {}
      - cycle: [OP]  # g2 has a say in when the door is opened
    controllable: [G2to2, G2to1, OP, r]
    actuators: [G2to2, G2to1, r]
    sensors: [h2, G2in2, D1open, G2in1]
    supervisor:
      initial: idle
      states:
        idle: {h2: called}
        called: {G2to2: entering}
        entering: {G2in2: shut_in}
        shut_in: {OP: shut_in, D1open: let_out}
        let_out: {G2to1: leaving}
        leaving: {G2in1: home}
        home: {r: done}
        done: {}

  g3:
    use: door_opener
    with: {i: 3}
    supervisor:
      sequence: [h3, G3to3, G3in3, G3toD1, G3onD1, OP, D1open, G2in1, CL, D1closed, G3to1, G3in1, r]

specs:
  rescue:
    sequence: [h2, G2to2, G2in2, OP, D1open, G2to1, G2in1, r]
  opposite_sides:
    initial: both_in_room1
    states:
      both_in_room1: {G1to3: split, G3to3: split}
      split: {OP: opened}
      opened: {}
