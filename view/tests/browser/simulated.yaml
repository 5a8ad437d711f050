/**:
  ros__parameters:
    simulated: true
