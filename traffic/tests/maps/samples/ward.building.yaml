name: ward
reference_level_name: ground
levels:
  ground:
    elevation: 0
    vertices:
      - [0, 0, 0, ""]
      - [100, 0, 0, corner]
      - [100, 100, 0, dock, {is_charger: [4, true], dock_name: [1, d1]}]
      - [200, 100, 0, hall, {mutex: [1, narrow]}]
      - [300, 100, 0, ""]
      - [150, 80, 0, ""]
      - [150, 120, 0, ""]
      - [250, 40, 0, 1.50]
      - [250, 160, 0, store]
    measurements:
      - [0, 1, {distance: [3, 5]}]
    fiducials:
      - [0, 0, west]
      - [100, 0, east]
    lanes:
      - [2, 3, {bidirectional: [4, true], graph_idx: [2, 0], speed_limit: [3, 0.5]}]
      - [3, 4, {bidirectional: [4, true], graph_idx: [2, 0], speed_limit: [3, 0]}]
      - [7, 8, {graph_idx: [2, 2], mutex: [1, narrow]}]
    doors:
      - [5, 6, {name: [1, gate]}]
    walls:
      - [0, 1, {}]
  upper:
    elevation: 4
    vertices:
      - [200, 610, 0, cabin]
      - [200, 410, 0, store]
    fiducials:
      - [400, 10, west]
      - [400, 210, east]
    lanes:
      - [0, 1, {bidirectional: [4, true], graph_idx: [2, 0]}]
lifts:
  lift:
    x: 290
    y: 100
    yaw: 1.5708
    width: 0.4
    depth: 2
    level_doors: {ground: [front], upper: [front]}
