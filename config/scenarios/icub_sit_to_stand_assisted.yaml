# Lober (2017), section 10.1.3. The controller knows nothing of the help.
# As there, it is about the least with which the straight line stands: 7.6 N here, and 5.23 N there.
version: 2
extends: icub_sit_to_stand
description: The same with a helper who pulls on both forearms, forwards and up.

scene:
  forces:
    left: {frame: l_forearm, force: [5.4, 0.0, 5.4]}
    right: {frame: r_forearm, force: [5.4, 0.0, 5.4]}

episode:
  planned_time_factor: 2.0  # The straight line is slow to settle.
