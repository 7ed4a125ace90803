/**:
  ros__parameters:
    tasks.com.trajectory.waypoints.middle:
    - 0.06237002077233046
    - 0.1319979975242168
    - 0.37979786986485126
