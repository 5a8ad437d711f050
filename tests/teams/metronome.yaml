# Readings only, in a strict order: one that is lost, repeated or reordered halts the robot.
regroup: 1
name: metronome
robots:
  bot:
    plant: {cycle: [tick, tack, tock]}
