import copy
import gc

import numpy as np
import pytest

from wbc_controller.core import Matrix, Vector, kernel, load_kernel, struct


@struct
class Spring:
    name: str
    positions: Vector
    coupling: Matrix
    stiffness: float = 100.0
    uses: int = 0
    is_used: bool = False


@struct
class Bank:
    springs: tuple[Spring, ...]
    spare: Spring | None = None


@kernel
def pull(spring: Spring) -> float:
    spring.uses, spring.is_used = spring.uses + 1, True
    return spring.stiffness * spring.positions[1] * spring.coupling[1, 0]


@kernel
def pull_all(bank: Bank, total: float) -> float:
    for spring in bank.springs:
        total += pull(spring)
    return total if bank.spare is None else total + pull(bank.spare)


def make_spring():
    return Spring("a", np.array([0.0, 0.5]), np.arange(6.0).reshape(2, 3))


def test_python_and_a_kernel_see_each_others_changes():
    spring = make_spring()
    run = load_kernel(pull_all, bank := Bank((spring, spring)))
    assert (run(bank, 1), spring.uses, spring.is_used) == (301.0, 2, True)
    spring.positions[1], spring.stiffness = 1.0, 2
    assert run(bank, 0.0) == 12.0
    spring.positions, bank.spare = np.array([0.0, -1.0]), make_spring()
    gc.collect()
    assert run(bank, 0.0) == pull_all(bank, 0.0) == 150.0 - 12.0


def test_a_deep_copy_has_memory_of_its_own():
    bank = Bank((make_spring(),))
    twin = copy.deepcopy(bank)
    twin.springs[0].positions[1] = 1.0
    assert (pull_all(bank, 0.0), pull_all(twin, 0.0)) == (150.0, 300.0)
    assert (twin.springs[0].name, twin.springs[0].uses) == ("a", 1)


@pytest.mark.parametrize(
    "wrong", [np.zeros(2, int), np.zeros((2, 1)), np.zeros(4)[::2], np.frombuffer(bytes(16)), None]
)
def test_an_array_that_a_kernel_would_misread_is_refused(wrong):
    spring = make_spring()
    with pytest.raises(TypeError, match="positions needs"):
        spring.positions = wrong
    assert pull(spring) == 150.0


def test_a_struct_of_another_type_is_refused():
    with pytest.raises(TypeError, match=r"springs needs a .*Spring; got a Bank"):
        Bank((Bank(()),))
