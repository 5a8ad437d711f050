regroup: 1
name: parcel

templates:
  courier:
    plant:
      initial: docked
      marked: [docked, done]
      states:
        docked: {fetch_<i>: outbound}
        outbound: {at_shelf_<i>: loaded}
        loaded: {return_<i>: homebound}
        homebound: {at_dock_<i>: done}
        done: {}
    controllable: [fetch_<i>, return_<i>]
    actuators: [fetch_<i>, return_<i>]
    sensors: [at_shelf_<i>, at_dock_<i>]
    deadlines:
      at_shelf_<i>: 20
      at_dock_<i>: 20

robots:
  red:
    use: courier
    with: {i: red}
    supervisor:
      sequence: [fetch_red, return_red]
  blue:
    use: courier
    with: {i: blue}
    supervisor:
      sequence: []
      alphabet: [fetch_blue]

specs:
  fetched_once:
    initial: on_shelf
    marked: [taken]
    states:
      on_shelf: {fetch_red: taken, fetch_blue: taken}
      taken: {}
