# Two couriers share one loading dock, and either can fetch the one parcel.
regroup: 1
name: couriers

templates:
  courier:
    plant:
      initial: home
      marked: [home, delivered]
      states:
        home: {<i>_go: outbound}
        outbound: {<i>_docked: at_dock}
        at_dock: {<i>_load: loading}
        loading: {<i>_loaded: laden}
        laden: {<i>_return: inbound}
        inbound: {<i>_home: delivered}
        delivered: {}
    controllable: [<i>_go, <i>_load, <i>_return]
    actuators: [<i>_go]
    sensors: [<i>_docked]
    deadlines: {<i>_docked: 120}

robots:
  ada:
    use: courier
    with: {i: ada}
    supervisor:
      sequence: [ada_go, ada_docked, ada_load, ada_loaded, ada_return, ada_home]
  bob:  # the spare, which stays at home while all is well
    use: courier
    with: {i: bob}
    supervisor: {sequence: [], alphabet: [bob_go]}

specs:
  one_parcel:
    initial: waiting
    marked: [fetched]
    states:
      waiting: {ada_go: fetched, bob_go: fetched}
      fetched: {}
