"""Episode constraints: path constraints on a learned motion, evaluated as signed margins."""

from typing import Annotated

from pydantic import BeforeValidator, SerializeAsAny

from tcfm_learner.costs.constraints.base import ConstraintSettings, EpisodeConstraint
from tcfm_learner.costs.constraints.clearance import Clearance
from tcfm_learner.costs.constraints.joints import JointRange, JointSpeed, JointTorque
from tcfm_learner.costs.constraints.zmp import ZeroMomentPoint
from wbc_controller.core import Catalog

CONSTRAINTS: Catalog[EpisodeConstraint] = Catalog(
    "constraint type",
    EpisodeConstraint,
    {
        "range": JointRange,
        "speed": JointSpeed,
        "torque": JointTorque,
        "clearance": Clearance,
        "zmp": ZeroMomentPoint,
    },
)
AnyConstraint = Annotated[SerializeAsAny[ConstraintSettings], BeforeValidator(CONSTRAINTS.parse)]
