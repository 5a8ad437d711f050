# Two robots that must each hold both halves of a doorway. Taken one at a time, in opposite
# orders, that would deadlock; here they take both in one shared command.
regroup: 1
name: doorway
templates:
  walker:
    plant: {cycle: [enter_<i>, through_<i>, leave_<i>]}
    controllable: [enter_<i>, leave_<i>]
  half:
    plant:
      initial: free
      marked: [free]
      states:
        free: {enter_a: with_a, enter_b: with_b}
        with_a: {leave_a: free}
        with_b: {leave_b: free}
    controllable: [enter_a, enter_b, leave_a, leave_b]
robots:
  a: {use: walker, with: {i: a}}
  left: {use: half}
  right: {use: half}
  b: {use: walker, with: {i: b}}
