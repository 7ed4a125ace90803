version: 1
extends: arm_reach
tasks:
  hand: {kp: 80.0}
controller: {period: 0.005}
servoing: {period: 0.05}
learning:
  optimizer: {type: cmaes, population: 4}
  budget: 8
