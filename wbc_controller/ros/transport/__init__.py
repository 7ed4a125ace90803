"""States, references and commands as ROS messages."""

from wbc_controller.ros.transport.channel import Channel
from wbc_controller.ros.transport.mailbox import Mailbox, subscribe_raw
from wbc_controller.ros.transport.reference_codec import ReferenceCodec
from wbc_controller.ros.transport.state_reader import CLOCK_JUMP, StateReader
from wbc_controller.ros.transport.topics import SECOND, make_header, make_qos
