"""A lab's view of YARP's fake devices: `fake_yarp_robot.py PART...`.

It writes a wrench to `/fake/wrench:o` meanwhile, as wholeBodyDynamics would. Each line of JSON
on standard input gets one back with the joints' modes and torque references.
"""

import json
import sys
import threading
import time

import yarp

WRENCH = [1.0, -2.0, 30.0, 0.1, 0.2, -0.3]
MODES = {yarp.VOCAB_CM_HW_FAULT: "hw_fault"} | {
    getattr(yarp, f"VOCAB_CM_{name.upper()}"): name for name in ("torque", "position", "idle")
}


def write_wrenches():
    port = yarp.BufferedPortVector()
    port.open("/fake/wrench:o")
    while True:
        vector = port.prepare()
        vector.clear()
        for entry in WRENCH:
            vector.push_back(entry)
        port.write()
        time.sleep(0.01)


def relay_states(source, target, stall):
    """Pass a part's states on. During a stall, stamp them as if half of its joints stood still."""
    reader, writer, stamp = yarp.BufferedPortBottle(), yarp.BufferedPortBottle(), yarp.Stamp()
    reader.open("/lab/relay:i")
    writer.open("/lab/relay:o")
    yarp.Network.connect(source, "/lab/relay:i", "fast_tcp")
    yarp.Network.disconnect(source, target)
    yarp.Network.connect("/lab/relay:o", target, "fast_tcp")
    while True:
        if (state := reader.read(False)) is not None:
            reader.getEnvelope(stamp)
            now = stamp.getTime()
            mean = (now + stall[0]) / 2 if stall[0] < now < stall[1] else now
            writer.prepare().copy(state)
            writer.setEnvelope(yarp.Stamp(stamp.getCount(), mean))
            writer.write()
        time.sleep(0.002)


def await_first_state(part):
    """A server's ports open before its board is attached, and until then it answers nonsense."""
    reader = yarp.BufferedPortBottle()
    reader.open(f"/lab/{part}/first_state:i")
    while not yarp.Network.connect(f"/fake/{part}/state:o", reader.getName()):
        time.sleep(0.1)
    while reader.read(False) is None:
        time.sleep(0.01)
    reader.close()


def open_board(part):
    await_first_state(part)
    options = yarp.Property()
    options.fromString(f"(device remote_controlboard) (remote /fake/{part}) (local /lab/{part})")
    options.put("carrier", "tcp")
    driver = yarp.PolyDriver()
    assert driver.open(options)
    while driver.viewIControlMode().getControlMode(0) not in MODES:  # Until a state has come.
        time.sleep(0.01)
    return driver


yarp.Network.init()
threading.Thread(target=write_wrenches, daemon=True).start()
joints, stall = {}, [0.0, 0.0]
for board in [open_board(part) for part in sys.argv[1:]]:
    for index in range(board.viewIEncoders().getAxes()):
        joints[board.viewIAxisInfo().getAxisName(index)] = board, index

for line in sys.stdin:
    request, answer = json.loads(line), {"modes": {}, "torques": {}}
    if "relay" in request:
        threading.Thread(target=relay_states, args=[*request["relay"], stall], daemon=True).start()
    if "stall" in request:
        stall[:] = time.time(), time.time() + request["stall"]
    for name, (board, index) in joints.items():
        if name in request.get("degrees", {}):
            board.viewIEncoders().setEncoder(index, request["degrees"][name])
            board.viewIControlMode().setControlMode(index, yarp.VOCAB_CM_POSITION_DIRECT)
            board.viewIPositionDirect().setPosition(index, request["degrees"][name])
            time.sleep(0.1)
            board.viewIControlMode().setControlMode(index, yarp.VOCAB_CM_POSITION)
        if name in request.get("idle", []):
            board.viewIControlMode().setControlMode(index, yarp.VOCAB_CM_FORCE_IDLE)
        torque = yarp.DVector(1)
        board.viewITorqueControl().getRefTorque(index, torque)
        answer["torques"][name] = torque[0]
        answer["modes"][name] = MODES.get(board.viewIControlMode().getControlMode(index))
    print("answer", json.dumps(answer), flush=True)
