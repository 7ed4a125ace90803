/**:
  ros__parameters:
    controller.period: 0.005
    servoing.period: 0.05
    tasks.hand.trajectory.waypoints.middle:
    - 0.44770491351373487
    - 0.17254640199244026
    - 0.2950870361179113
