# depot.yaml as an operator edits it in mid-mission: the forklift r11 joins, and so do jobs 13 and 14,
# which only it can lift. It can also take job 12.
regroup: 1
name: depot

templates:
  porter:
    plant:
      initial: idle
      marked: [idle]
      states:
        idle: {r<i>_takes_1: job1, r<i>_takes_2: job2, r<i>_takes_3: job3, r<i>_takes_4: job4,
               r<i>_takes_5: job5, r<i>_takes_6: job6, r<i>_takes_7: job7, r<i>_takes_8: job8,
               r<i>_takes_9: job9, r<i>_takes_10: job10, r<i>_takes_11: job11, r<i>_takes_12: job12}
        job1: {r<i>_delivers_1: idle}
        job2: {r<i>_delivers_2: idle}
        job3: {r<i>_delivers_3: idle}
        job4: {r<i>_delivers_4: idle}
        job5: {r<i>_delivers_5: idle}
        job6: {r<i>_delivers_6: idle}
        job7: {r<i>_delivers_7: idle}
        job8: {r<i>_delivers_8: idle}
        job9: {r<i>_delivers_9: idle}
        job10: {r<i>_delivers_10: idle}
        job11: {r<i>_delivers_11: idle}
        job12: {r<i>_delivers_12: idle}
    controllable: [r<i>_takes_1, r<i>_takes_2, r<i>_takes_3, r<i>_takes_4, r<i>_takes_5, r<i>_takes_6,
                   r<i>_takes_7, r<i>_takes_8, r<i>_takes_9, r<i>_takes_10, r<i>_takes_11, r<i>_takes_12]

robots:
  r1: {use: porter, with: {i: 1}}
  r2: {use: porter, with: {i: 2}}
  r3: {use: porter, with: {i: 3}}
  r4: {use: porter, with: {i: 4}}
  r5: {use: porter, with: {i: 5}}
  r6: {use: porter, with: {i: 6}}
  r7: {use: porter, with: {i: 7}}
  r8: {use: porter, with: {i: 8}}
  r9: {use: porter, with: {i: 9}}
  r10: {use: porter, with: {i: 10}}
  r11:
    plant:
      initial: idle
      marked: [idle]
      states:
        idle: {r11_takes_12: job12, r11_takes_13: job13, r11_takes_14: job14}
        job12: {r11_delivers_12: idle}
        job13: {r11_delivers_13: idle}
        job14: {r11_delivers_14: idle}
    controllable: [r11_takes_12, r11_takes_13, r11_takes_14]
  orders:
    passive: true
    plant: {sequence: [order_5, order_6, order_7, order_8, order_9, order_10, order_11, order_12, order_13, order_14]}

specs:
  job1:
    arbiter: true
    initial: open
    marked: [done]
    states:
      open: {r1_takes_1: taken, r2_takes_1: taken, r3_takes_1: taken, r4_takes_1: taken, r5_takes_1: taken,
             r6_takes_1: taken, r7_takes_1: taken, r8_takes_1: taken, r9_takes_1: taken, r10_takes_1: taken}
      taken: {r1_delivers_1: done, r2_delivers_1: done, r3_delivers_1: done, r4_delivers_1: done, r5_delivers_1: done,
              r6_delivers_1: done, r7_delivers_1: done, r8_delivers_1: done, r9_delivers_1: done, r10_delivers_1: done}
      done: {}
  job2:
    arbiter: true
    initial: open
    marked: [done]
    states:
      open: {r1_takes_2: taken, r2_takes_2: taken, r3_takes_2: taken, r4_takes_2: taken, r5_takes_2: taken,
             r6_takes_2: taken, r7_takes_2: taken, r8_takes_2: taken, r9_takes_2: taken, r10_takes_2: taken}
      taken: {r1_delivers_2: done, r2_delivers_2: done, r3_delivers_2: done, r4_delivers_2: done, r5_delivers_2: done,
              r6_delivers_2: done, r7_delivers_2: done, r8_delivers_2: done, r9_delivers_2: done, r10_delivers_2: done}
      done: {}
  job3:
    arbiter: true
    initial: open
    marked: [done]
    states:
      open: {r1_takes_3: taken, r2_takes_3: taken, r3_takes_3: taken, r4_takes_3: taken, r5_takes_3: taken,
             r6_takes_3: taken, r7_takes_3: taken, r8_takes_3: taken, r9_takes_3: taken, r10_takes_3: taken}
      taken: {r1_delivers_3: done, r2_delivers_3: done, r3_delivers_3: done, r4_delivers_3: done, r5_delivers_3: done,
              r6_delivers_3: done, r7_delivers_3: done, r8_delivers_3: done, r9_delivers_3: done, r10_delivers_3: done}
      done: {}
  job4:
    arbiter: true
    initial: open
    marked: [done]
    states:
      open: {r1_takes_4: taken, r2_takes_4: taken, r3_takes_4: taken, r4_takes_4: taken, r5_takes_4: taken,
             r6_takes_4: taken, r7_takes_4: taken, r8_takes_4: taken, r9_takes_4: taken, r10_takes_4: taken}
      taken: {r1_delivers_4: done, r2_delivers_4: done, r3_delivers_4: done, r4_delivers_4: done, r5_delivers_4: done,
              r6_delivers_4: done, r7_delivers_4: done, r8_delivers_4: done, r9_delivers_4: done, r10_delivers_4: done}
      done: {}
  job5:
    arbiter: true
    initial: unordered
    marked: [done]
    states:
      unordered: {order_5: open}
      open: {r1_takes_5: taken, r2_takes_5: taken, r3_takes_5: taken, r4_takes_5: taken, r5_takes_5: taken,
             r6_takes_5: taken, r7_takes_5: taken, r8_takes_5: taken, r9_takes_5: taken, r10_takes_5: taken}
      taken: {r1_delivers_5: done, r2_delivers_5: done, r3_delivers_5: done, r4_delivers_5: done, r5_delivers_5: done,
              r6_delivers_5: done, r7_delivers_5: done, r8_delivers_5: done, r9_delivers_5: done, r10_delivers_5: done}
      done: {}
  job6:
    arbiter: true
    initial: unordered
    marked: [done]
    states:
      unordered: {order_6: open}
      open: {r1_takes_6: taken, r2_takes_6: taken, r3_takes_6: taken, r4_takes_6: taken, r5_takes_6: taken,
             r6_takes_6: taken, r7_takes_6: taken, r8_takes_6: taken, r9_takes_6: taken, r10_takes_6: taken}
      taken: {r1_delivers_6: done, r2_delivers_6: done, r3_delivers_6: done, r4_delivers_6: done, r5_delivers_6: done,
              r6_delivers_6: done, r7_delivers_6: done, r8_delivers_6: done, r9_delivers_6: done, r10_delivers_6: done}
      done: {}
  job7:
    arbiter: true
    initial: unordered
    marked: [done]
    states:
      unordered: {order_7: open}
      open: {r1_takes_7: taken, r2_takes_7: taken, r3_takes_7: taken, r4_takes_7: taken, r5_takes_7: taken,
             r6_takes_7: taken, r7_takes_7: taken, r8_takes_7: taken, r9_takes_7: taken, r10_takes_7: taken}
      taken: {r1_delivers_7: done, r2_delivers_7: done, r3_delivers_7: done, r4_delivers_7: done, r5_delivers_7: done,
              r6_delivers_7: done, r7_delivers_7: done, r8_delivers_7: done, r9_delivers_7: done, r10_delivers_7: done}
      done: {}
  job8:
    arbiter: true
    initial: unordered
    marked: [done]
    states:
      unordered: {order_8: open}
      open: {r1_takes_8: taken, r2_takes_8: taken, r3_takes_8: taken, r4_takes_8: taken, r5_takes_8: taken,
             r6_takes_8: taken, r7_takes_8: taken, r8_takes_8: taken, r9_takes_8: taken, r10_takes_8: taken}
      taken: {r1_delivers_8: done, r2_delivers_8: done, r3_delivers_8: done, r4_delivers_8: done, r5_delivers_8: done,
              r6_delivers_8: done, r7_delivers_8: done, r8_delivers_8: done, r9_delivers_8: done, r10_delivers_8: done}
      done: {}
  job9:
    arbiter: true
    initial: unordered
    marked: [done]
    states:
      unordered: {order_9: open}
      open: {r1_takes_9: taken, r2_takes_9: taken, r3_takes_9: taken, r4_takes_9: taken, r5_takes_9: taken,
             r6_takes_9: taken, r7_takes_9: taken, r8_takes_9: taken, r9_takes_9: taken, r10_takes_9: taken}
      taken: {r1_delivers_9: done, r2_delivers_9: done, r3_delivers_9: done, r4_delivers_9: done, r5_delivers_9: done,
              r6_delivers_9: done, r7_delivers_9: done, r8_delivers_9: done, r9_delivers_9: done, r10_delivers_9: done}
      done: {}
  job10:
    arbiter: true
    initial: unordered
    marked: [done]
    states:
      unordered: {order_10: open}
      open: {r1_takes_10: taken, r2_takes_10: taken, r3_takes_10: taken, r4_takes_10: taken, r5_takes_10: taken,
             r6_takes_10: taken, r7_takes_10: taken, r8_takes_10: taken, r9_takes_10: taken, r10_takes_10: taken}
      taken: {r1_delivers_10: done, r2_delivers_10: done, r3_delivers_10: done, r4_delivers_10: done,
              r5_delivers_10: done, r6_delivers_10: done, r7_delivers_10: done, r8_delivers_10: done,
              r9_delivers_10: done, r10_delivers_10: done}
      done: {}
  job11:
    arbiter: true
    initial: unordered
    marked: [done]
    states:
      unordered: {order_11: open}
      open: {r1_takes_11: taken, r2_takes_11: taken, r3_takes_11: taken, r4_takes_11: taken, r5_takes_11: taken,
             r6_takes_11: taken, r7_takes_11: taken, r8_takes_11: taken, r9_takes_11: taken, r10_takes_11: taken}
      taken: {r1_delivers_11: done, r2_delivers_11: done, r3_delivers_11: done, r4_delivers_11: done,
              r5_delivers_11: done, r6_delivers_11: done, r7_delivers_11: done, r8_delivers_11: done,
              r9_delivers_11: done, r10_delivers_11: done}
      done: {}
  job12:
    arbiter: true
    initial: unordered
    marked: [done]
    states:
      unordered: {order_12: open}
      open: {r1_takes_12: taken, r2_takes_12: taken, r3_takes_12: taken, r4_takes_12: taken,
             r5_takes_12: taken, r6_takes_12: taken, r7_takes_12: taken, r8_takes_12: taken,
             r9_takes_12: taken, r10_takes_12: taken, r11_takes_12: taken}
      taken: {r1_delivers_12: done, r2_delivers_12: done, r3_delivers_12: done, r4_delivers_12: done,
              r5_delivers_12: done, r6_delivers_12: done, r7_delivers_12: done, r8_delivers_12: done,
              r9_delivers_12: done, r10_delivers_12: done, r11_delivers_12: done}
      done: {}
  job13:
    arbiter: true
    initial: unordered
    marked: [done]
    states:
      unordered: {order_13: open}
      open: {r11_takes_13: taken}
      taken: {r11_delivers_13: done}
      done: {}
  job14:
    arbiter: true
    initial: unordered
    marked: [done]
    states:
      unordered: {order_14: open}
      open: {r11_takes_14: taken}
      taken: {r11_delivers_14: done}
      done: {}
