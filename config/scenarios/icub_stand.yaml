# The robot, pose and soles of icub_balance. The standing scenarios extend this one.
version: 2
extends: icub_balance
description: An iCub stands still, as a base for scenarios of your own.

tasks:
  com: {trajectory: null}
  left_hand: null
  right_hand: null
  chest: null

controller:
  period: 0.005

learning: {}
