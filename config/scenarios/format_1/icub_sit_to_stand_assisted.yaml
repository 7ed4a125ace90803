# Lober (2017), section 10.1.3. The controller knows nothing of the help.
# As there, it is about the least with which the straight line stands: 8.2 N here, and 5.23 N there.
version: 1
extends: icub_sit_to_stand
description: The same with a helper who pulls on both forearms, forwards and up.

scene:
  forces:
    left: {frame: l_forearm, force: [5.8, 0.0, 5.8]}
    right: {frame: r_forearm, force: [5.8, 0.0, 5.8]}

controller:
  joint_limits: {horizon: 0.02, margin: 0.04}  # With the defaults, the shoulders hit their stops.
