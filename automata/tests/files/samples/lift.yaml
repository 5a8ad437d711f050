regroup: 1
name: lift
controllable: [up, down, brake<2>]
unobservable: [slip, brake<2>]
initial: low
marked: [low, 1]
states:
  low: {up: rising}
  rising: {arrive: 1, slip: 8}
  1: {down: 7}
  7: {arrive: low}
  8: {brake<2>: low}
