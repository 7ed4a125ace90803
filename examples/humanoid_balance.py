"""A Unitree G1 balances and sways in a MuJoCo loop of your own. It needs example-robot-data."""

import mujoco
import numpy as np

import wbc_controller as wbc

urdf = "package://example-robot-data/robots/g1_description/urdf/g1_29dof_rev_1_0.urdf"
knees_bent = {"*hip_pitch*": -0.35, "*knee*": 0.7, "*ankle_pitch*": -0.35}
start = {"position": [0.0, 0.0, 0.753], "joints": knees_bent}
robot = wbc.load_robot(urdf, floating=True, start=start)
sole = {"position": [0.035, 0.0, -0.035], "size": [0.16, 0.05]}
feet = [wbc.SurfaceContact(f"{side}_ankle_roll_link", **sole) for side in ("left", "right")]
tasks = [com := wbc.ComTask(kp=50), wbc.OrientationTask("pelvis"), wbc.PostureTask(weight=1e-3)]
controller = wbc.TorqueController(robot, tasks, contacts=feet, period=0.002)

spec = mujoco.MjSpec.from_file(str(robot.description.path))  # Any MuJoCo model of it will do.
spec.strippath, spec.meshdir = True, "../meshes"
spec.body("pelvis").add_freejoint()
spec.worldbody.add_geom(type=mujoco.mjtGeom.mjGEOM_PLANE, size=[0, 0, 1])
data = mujoco.MjData(model := spec.compile())
simulated = wbc.MujocoState(robot, model, data)
simulated.place(robot.start.configuration)

while data.time < 5.0:
    com.set_target(position={"y": 0.04 * np.sin(data.time)})
    simulated.apply(controller.step(simulated.read()).values)
    mujoco.mj_step(model, data)
print(f"After 5 s the centre of mass is at {robot.com.value.round(3)} m.")
