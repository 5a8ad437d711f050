regroup_scenario: 1
about: >
  Ten porters work through a stream of jobs. r1 dies on its way and is retired, another porter does
  its job, and the forklift r11 joins by a reload. Every job is delivered once.
team: ../teams/depot.yaml
world: ../worlds/depot.yaml

# So that it is r1 that gets the first job.
delays: {r1_takes_1: 0}

faults:
  - {switch_off: r1, after: r1_takes_1, delay: 1}

operator:
  # It is wheeled away, and its parcel goes back on the shelf.
  - {retire: r1, state: idle, gone: true, at: 8}
  - {locate: specs.job1, state: open, delay: 2}
  - {reload: ../teams/depot_grown.yaml, delay: 6}

expect:
  never: [r1_delivers_1]
  times:
    "*_delivers_1": 1
    "*_delivers_2": 1
    "*_delivers_3": 1
    "*_delivers_4": 1
    "*_delivers_5": 1
    "*_delivers_6": 1
    "*_delivers_7": 1
    "*_delivers_8": 1
    "*_delivers_9": 1
    "*_delivers_10": 1
    "*_delivers_11": 1
    "*_delivers_12": 1
    "*_delivers_13": 1
    "*_delivers_14": 1
