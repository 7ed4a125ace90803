/**:
  ros__parameters:
    tasks.hand.trajectory.waypoints.middle:
    - 0.4
    - 0.0
    - 0.45
