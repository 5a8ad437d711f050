# Two carriers take two boxes from a shelf to a bench. Either can take either box, and each normally
# takes its own. The automata say who does what; the site says how they get there.
regroup: 1
name: stockroom
site: ../sites/stockroom.yaml

templates:
  carrier:
    plant:
      initial: idle
      marked: [idle]
      states:
        idle: {r<i>_fetches_1: fetching_1, r<i>_fetches_2: fetching_2}
        fetching_1: {r<i>_has_1: loaded, r<i>_gives_up_1: idle}
        fetching_2: {r<i>_has_2: loaded, r<i>_gives_up_2: idle}
        loaded: {r<i>_carries: carrying}
        carrying: {r<i>_delivers: idle}
    controllable: [r<i>_fetches_1, r<i>_fetches_2, r<i>_carries]
    trips:
      r<i>_fetches_1: {to: shelf, arrives: r<i>_has_1, gives_up: r<i>_gives_up_1}
      r<i>_fetches_2: {to: shelf, arrives: r<i>_has_2, gives_up: r<i>_gives_up_2}
      r<i>_carries: {to: bench, arrives: r<i>_delivers}
    supervisor:
      initial: working
      alphabet: [r<i>_fetches_<other>]
      states:
        working: {r<i>_fetches_<i>: working}

robots:
  r1: {use: carrier, with: {i: 1, other: 2}, start: west_dock}
  r2: {use: carrier, with: {i: 2, other: 1}, start: east_dock}

specs:
  box1:
    arbiter: true
    initial: open
    marked: [done]
    states:
      open: {r1_fetches_1: taken, r2_fetches_1: taken}
      taken: {r1_has_1: done, r2_has_1: done, r1_gives_up_1: open, r2_gives_up_1: open}
      done: {}
  box2:
    arbiter: true
    initial: open
    marked: [done]
    states:
      open: {r1_fetches_2: taken, r2_fetches_2: taken}
      taken: {r1_has_2: done, r2_has_2: done, r1_gives_up_2: open, r2_gives_up_2: open}
      done: {}
