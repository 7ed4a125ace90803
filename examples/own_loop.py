"""A scenario's controller and reference generator in a loop of your own.

To drive something other than MuJoCo, replace `robot` with whatever gives a `RobotState` and takes
a command, in the order of `controller.model.joint_names`.
"""

from wbc_controller import build_controller, build_servoing, build_simulator, load_scenario

scenario = load_scenario("arm_reach", {"tasks.hand.kp": 150})
robot = build_simulator(scenario)
controller = build_controller(scenario)

state = robot.reset()
servoing = build_servoing(scenario, state)  # Plans the trajectories from where the robot is.
while state.time < 2.0:
    command, failure = controller.step(state, servoing.step(state))
    if failure:  # The command is safe even then.
        print(f"At {state.time:.3f} s the QP gave no answer: {failure}")
    state = robot.step(command)

tool = controller.model.track("tool").position.value
print(f"The tool is at {tool.round(3)} m.")
