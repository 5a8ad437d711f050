# A hall with a row of shelves, one for each job, and a packing table for each robot.
regroup_world: 1

floor:
  rooms:
    hall: {label: Depot, from: [0, 0], to: [18, 8]}
  places:
    table1: [1.5, 1]
    table2: [3, 1]
    table3: [4.5, 1]
    table4: [6, 1]
    table5: [7.5, 1]
    table6: [9, 1]
    table7: [10.5, 1]
    table8: [12, 1]
    table9: [13.5, 1]
    table10: [15, 1]
    table11: [16.5, 1]
    shelf1: {at: [1.2, 6.5], label: "1"}
    shelf2: {at: [2.4, 6.5], label: "2"}
    shelf3: {at: [3.6, 6.5], label: "3"}
    shelf4: {at: [4.8, 6.5], label: "4"}
    shelf5: {at: [6, 6.5], label: "5"}
    shelf6: {at: [7.2, 6.5], label: "6"}
    shelf7: {at: [8.4, 6.5], label: "7"}
    shelf8: {at: [9.6, 6.5], label: "8"}
    shelf9: {at: [10.8, 6.5], label: "9"}
    shelf10: {at: [12, 6.5], label: "10"}
    shelf11: {at: [13.2, 6.5], label: "11"}
    shelf12: {at: [14.4, 6.5], label: "12"}
    shelf13: {at: [15.6, 6.5], label: "13"}
    shelf14: {at: [16.8, 6.5], label: "14"}

templates:
  porter:
    start: table<i>
    speed: 3
    turn_rate: 8
    reaction: [1.5, 2]
    commands:
      r<i>_takes_1: {says: r<i> takes job 1, do: [go: shelf1, wait: 0.5, go: table<i>]}
      r<i>_takes_2: {says: r<i> takes job 2, do: [go: shelf2, wait: 0.5, go: table<i>]}
      r<i>_takes_3: {says: r<i> takes job 3, do: [go: shelf3, wait: 0.5, go: table<i>]}
      r<i>_takes_4: {says: r<i> takes job 4, do: [go: shelf4, wait: 0.5, go: table<i>]}
      r<i>_takes_5: {says: r<i> takes job 5, do: [go: shelf5, wait: 0.5, go: table<i>]}
      r<i>_takes_6: {says: r<i> takes job 6, do: [go: shelf6, wait: 0.5, go: table<i>]}
      r<i>_takes_7: {says: r<i> takes job 7, do: [go: shelf7, wait: 0.5, go: table<i>]}
      r<i>_takes_8: {says: r<i> takes job 8, do: [go: shelf8, wait: 0.5, go: table<i>]}
      r<i>_takes_9: {says: r<i> takes job 9, do: [go: shelf9, wait: 0.5, go: table<i>]}
      r<i>_takes_10: {says: r<i> takes job 10, do: [go: shelf10, wait: 0.5, go: table<i>]}
      r<i>_takes_11: {says: r<i> takes job 11, do: [go: shelf11, wait: 0.5, go: table<i>]}
      r<i>_takes_12: {says: r<i> takes job 12, do: [go: shelf12, wait: 0.5, go: table<i>]}
    readings:
      r<i>_delivers_1: {says: r<i> delivers job 1, when: {done: r<i>_takes_1}}
      r<i>_delivers_2: {says: r<i> delivers job 2, when: {done: r<i>_takes_2}}
      r<i>_delivers_3: {says: r<i> delivers job 3, when: {done: r<i>_takes_3}}
      r<i>_delivers_4: {says: r<i> delivers job 4, when: {done: r<i>_takes_4}}
      r<i>_delivers_5: {says: r<i> delivers job 5, when: {done: r<i>_takes_5}}
      r<i>_delivers_6: {says: r<i> delivers job 6, when: {done: r<i>_takes_6}}
      r<i>_delivers_7: {says: r<i> delivers job 7, when: {done: r<i>_takes_7}}
      r<i>_delivers_8: {says: r<i> delivers job 8, when: {done: r<i>_takes_8}}
      r<i>_delivers_9: {says: r<i> delivers job 9, when: {done: r<i>_takes_9}}
      r<i>_delivers_10: {says: r<i> delivers job 10, when: {done: r<i>_takes_10}}
      r<i>_delivers_11: {says: r<i> delivers job 11, when: {done: r<i>_takes_11}}
      r<i>_delivers_12: {says: r<i> delivers job 12, when: {done: r<i>_takes_12}}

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
    start: table11
    speed: 3
    turn_rate: 8
    commands:
      r11_takes_12: {says: r11 takes job 12, do: [go: shelf12, wait: 0.5, go: table11]}
      r11_takes_13: {says: r11 takes job 13, do: [go: shelf13, wait: 0.5, go: table11]}
      r11_takes_14: {says: r11 takes job 14, do: [go: shelf14, wait: 0.5, go: table11]}
    readings:
      r11_delivers_12: {says: r11 delivers job 12, when: {done: r11_takes_12}}
      r11_delivers_13: {says: r11 delivers job 13, when: {done: r11_takes_13}}
      r11_delivers_14: {says: r11 delivers job 14, when: {done: r11_takes_14}}

readings:
  order_5: {says: job 5 is ordered, delay: [2, 4]}
  order_6: {says: job 6 is ordered, delay: [2, 4]}
  order_7: {says: job 7 is ordered, delay: [2, 4]}
  order_8: {says: job 8 is ordered, delay: [2, 4]}
  order_9: {says: job 9 is ordered, delay: [2, 4]}
  order_10: {says: job 10 is ordered, delay: [2, 4]}
  order_11: {says: job 11 is ordered, delay: [2, 4]}
  order_12: {says: job 12 is ordered, delay: [2, 4]}
  order_13: {says: job 13 is ordered, delay: [2, 4]}
  order_14: {says: job 14 is ordered, delay: [2, 4]}
