"""How a controller poses its plant as a QP: the variables, the contacts and the dynamics."""

import numpy as np

from wbc_controller.constraints import contacts
from wbc_controller.constraints.contacts import write_contact
from wbc_controller.constraints.equation_of_motion import EquationOfMotion
from wbc_controller.core import Array, kernel, struct
from wbc_controller.model import Plant
from wbc_controller.model.contacts import Contact, SlidingContact, UnilateralContact
from wbc_controller.qp import Variables


@struct
class Formulation:
    """The variables, contact constraints and dynamics of a whole-body QP.

    In task-space inverse dynamics, x holds accelerations and contact loads. In differential inverse
    kinematics (`with_velocities`), x holds velocities.

    Attributes:
        plant: The robot, with its contacts and its collision world.
        model: The robot.
        variables: The layout of x.
        contact_constraints: One for each contact, in the plant's order.
        equation_of_motion: Maps x to torques. Unused if the variables are velocities.
        period: The time since the last control cycle, s, shape (1,), for the tasks' integrators.
    """

    contact_constraints: tuple[contacts.ContactConstraint, ...]

    def __init__(self, plant: Plant, *, with_velocities: bool) -> None:
        self.plant, self.model, self.period = plant, plant.model, np.zeros(1)
        count, sizes = len(self.model.velocity), {n: c.size for n, c in plant.contacts.items()}
        self.variables = Variables(count, sizes, are_velocities=with_velocities)
        jacobians = np.zeros((sum(sizes.values()), count))
        self.equation_of_motion = EquationOfMotion(self.model, self.variables, jacobians)
        self.contact_constraints = ()
        for contact in plant.contacts.values():
            own, jacobians = np.split(jacobians, [contact.size])
            self.contact_constraints += (_choose_constraint(contact)(contact, self.variables, own),)

    def compute_response(self, jacobian: Array) -> Array:
        """Return M⁻¹ Jᵀ while the contacts hold: dv/dt per unit of each force, shape (nv, rows)."""
        held = [c.get_held_rows() for c in self.contact_constraints if c.contact.engaged]
        responses = np.linalg.solve(self.model.mass_matrix, np.vstack([jacobian, *held]).T)
        free, of_contacts = responses[:, : len(jacobian)], responses[:, len(jacobian) :]
        if not held:
            return free
        rows = np.vstack(held)
        reactions = np.linalg.lstsq(rows @ of_contacts, rows @ free, rcond=1e-9)[0]
        return np.array(free - of_contacts @ reactions)


def _choose_constraint(contact: Contact) -> type[contacts.ContactConstraint]:
    if isinstance(contact, SlidingContact):
        return contacts.SlidingConstraint
    is_unilateral = isinstance(contact, UnilateralContact)
    return contacts.UnilateralConstraint if is_unilateral else contacts.BilateralConstraint


@kernel
def write_contacts(formulation: Formulation) -> None:
    """Write the rows of all engaged contacts."""
    for contact in formulation.contact_constraints:
        write_contact(contact)
