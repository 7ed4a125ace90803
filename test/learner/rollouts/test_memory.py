import gc

import pytest

from tcfm_learner import run_episode
from wbc_controller import load_scenario
from wbc_controller.core.garbage_collection import without_collections


def find_cyclic_garbage():
    gc.set_debug(gc.DEBUG_SAVEALL)
    try:
        gc.collect()
        return {f"{type(each).__module__}.{type(each).__name__}" for each in gc.garbage}
    finally:
        gc.set_debug(0)
        gc.garbage.clear()


@pytest.mark.parametrize(
    "name", ["icub_sit_to_stand_imperfect", "arm_reach", "parallel_ankle_squat", "dual_arm_dodge"]
)
def test_an_episode_frees_its_models_without_the_garbage_collector(name):
    """The collector seldom runs in a study, and does not know how large a model is."""
    scenario = load_scenario(name, {"episode.time_limit": 0.1})
    run_episode(scenario)
    gc.collect()
    with without_collections():
        run_episode(scenario)
        kinds = find_cyclic_garbage()
    assert [kind for kind in kinds if kind.startswith(("wbc_controller", "tcfm_learner"))] == []
