"""A Panda's hand goes to a target. It needs example-robot-data.

Pinocchio's forward dynamics stand in for the robot. Replace them with whatever measures `q` and `v`
and takes torques, in the order of `robot.joint_names`.
"""

import pinocchio as pin

from wbc_controller import FrameTask, PostureTask, RobotState, TorqueController, load_robot

robot = load_robot(
    "package://example-robot-data/robots/panda_description/urdf/panda.urdf",
    start={"joints": {"panda_joint4": -2.0, "panda_joint6": 2.0}},
)
hand = FrameTask("panda_hand", kp=100)
controller = TorqueController(robot, [hand, PostureTask(weight=1e-4)])
hand.set_target(position=[0.5, 0.0, 0.4])

q, v, data = robot.start.configuration, robot.start.velocity, robot.tree.createData()
for cycle in range(2000):
    torques = controller.step(RobotState(0.001 * cycle, q, v)).values
    v = v + 0.001 * pin.aba(robot.tree, data, q, v, torques - robot.joint_data.damping * v)
    q = q + 0.001 * v
print(f"The hand is at {hand.measure()[:3].round(3)} m.")
