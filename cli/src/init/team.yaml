# Two couriers and one parcel. Red is to fetch it; if red cannot, blue takes over.
regroup: 1
name: parcel

templates:
  courier:                 # each robot puts its own name in place of <i>
    plant:                 # what it can do: for each state, where each event leads
      initial: docked
      marked: [docked, done]   # where it may be when the mission is over
      states:
        docked: {fetch_<i>: outbound}
        outbound: {at_shelf_<i>: loaded}
        loaded: {return_<i>: homebound}
        homebound: {at_dock_<i>: done}
        done: {}
    controllable: [fetch_<i>, return_<i>]   # commands; the other events are readings
    actuators: [fetch_<i>, return_<i>]      # the commands that may fail
    sensors: [at_shelf_<i>, at_dock_<i>]    # the readings that may fail
    deadlines:                              # after this many seconds, a missing reading is a fault
      at_shelf_<i>: 20
      at_dock_<i>: 20

robots:
  red:
    use: courier
    with: {i: red}
    supervisor:            # its part in the plan; leave it out, and Regroup makes one
      sequence: [fetch_red, return_red]
  blue:
    use: courier
    with: {i: blue}
    supervisor:            # it knows `fetch_blue`, and never allows it
      sequence: []
      alphabet: [fetch_blue]

specs:                     # the rules, which every new plan keeps too
  fetched_once:
    initial: on_shelf
    marked: [taken]
    states:
      on_shelf: {fetch_red: taken, fetch_blue: taken}
      taken: {}
