import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.spatial.distance import pdist
from scipy.stats import kstest

from tcfm_learner import Score
from tcfm_learner.costs import ABORTED
from tcfm_learner.optimizers import OPTIMIZERS, SearchSpace
from wbc_controller import InputError

MINIMUM = np.array([0.4, -0.3])


def create(settings, seed=0, dimension=2):
    ones = np.ones(dimension)
    space = SearchSpace(-ones, ones, -0.8 * ones, np.zeros(dimension, dtype=bool))
    return OPTIMIZERS.create(OPTIMIZERS.parse(settings), space, seed)


def bowl(point):
    return Score("success", 0.1 + np.sum((point - MINIMUM[: len(point)]) ** 2), True, 0.0)


def bowl_with_cheap_falls(point):
    """Only a disc of 7% of the box stands, and a fall costs less than standing."""
    distance = np.linalg.norm(point - MINIMUM)
    return bowl(point) if distance < 0.3 else Score("fell", 0.01, False, distance / 2)


def search(optimizer, function, budget):
    while len(optimizer.points) < budget and (batch := optimizer.ask()):
        for point in batch:
            assert np.all(np.abs(point) <= 1)
            optimizer.tell(point, function(point))
    return optimizer.space.from_unit(optimizer.find_best().point)


@pytest.mark.parametrize("dimension", [1, 2])
@pytest.mark.parametrize(
    ("name", "budget"), [("bo", 14), ("lcb", 14), ("cmaes", 120), ("pibb", 200)]
)
def test_the_minimum_of_a_bowl_is_found(name, budget, dimension):
    best = search(create(name, dimension=dimension), bowl, budget)
    assert_allclose(best, MINIMUM[:dimension], atol=0.05)


@pytest.mark.parametrize(("name", "budget"), [("bo", 14), ("cmaes", 120), ("pibb", 250)])
def test_falls_give_a_slope_and_no_lure(name, budget):
    assert_allclose(search(create(name), bowl_with_cheap_falls, budget), MINIMUM, atol=0.1)


@pytest.mark.parametrize(("name", "function"), [("bo", bowl_with_cheap_falls), ("lcb", bowl)])
def test_a_batch_spreads_out_and_still_finds_the_minimum(name, function):
    optimizer = create({"type": name, "batch": 3})
    assert_allclose(search(optimizer, function, 19), MINIMUM, atol=0.1)
    batches = np.reshape(optimizer.points[1:], (6, 3, 2))
    assert all(pdist(batch).min() > 0.02 for batch in batches[:3])


def test_random_search_is_uniform_whatever_it_is_told():
    searches = create("random"), create("random")
    for optimizer, function in zip(searches, (bowl, bowl_with_cheap_falls), strict=True):
        search(optimizer, function, 300)
    assert np.array_equal(searches[0].points, searches[1].points)
    assert min(kstest(values, "uniform").pvalue for values in np.array(searches[0].points).T) > 0.01


def test_pibb_moves_to_the_mean_that_the_thesis_gives_and_a_fall_has_no_share():
    optimizer = create({"type": "pibb", "population": 4, "eliteness": 2.0})
    optimizer.tell(optimizer.ask()[0], bowl(MINIMUM))
    scores = [Score("success", cost, True, 0.0) for cost in (1.0, 3.0, 2.0)]
    batch = optimizer.ask()
    for point, score in zip(batch, [*scores, Score("fell", 0.1, False, 0.5)], strict=True):
        optimizer.tell(point, score)
    expected = np.average(batch, axis=0, weights=[1.0, np.exp(-2.0), np.exp(-1.0), 0.0])
    assert_allclose(optimizer.ask()[0], expected)


@pytest.mark.parametrize("name", OPTIMIZERS.members)
def test_proposals_depend_on_the_seed_and_on_what_was_told_alone(name):
    unbroken, resumed, reseeded = create(name), create(name), create(name, seed=1)
    for _ in range(18 if name == "pibb" else 8):  # Past the first batch.
        point = unbroken.ask()[0]
        for optimizer in (unbroken, resumed):
            optimizer.tell(point, bowl(point))
    assert np.array_equal(unbroken.ask(), resumed.ask())
    search(reseeded, bowl, 8)
    assert not np.array_equal(reseeded.points[:7], unbroken.points[:7])


@pytest.mark.parametrize("name", OPTIMIZERS.members)
def test_the_search_starts_at_the_original_and_goes_on_when_every_trial_is_aborted(name):
    optimizer = create(name)
    assert np.array_equal(optimizer.ask(), [[-0.8, -0.8]])
    search(optimizer, lambda point: ABORTED, 8)
    assert len(np.unique(optimizer.points, axis=0)) > 4


@pytest.mark.parametrize("proposal", [None, np.zeros(2), np.zeros((3, 2)), [[0.5, np.nan]]])
def test_a_malformed_proposal_is_refused(proposal, monkeypatch):
    optimizer = create("bo")
    optimizer.tell(MINIMUM, ABORTED)
    monkeypatch.setattr(optimizer, "propose", lambda random: proposal)
    with pytest.raises(InputError, match=r"which is \(1, 2\)"):
        optimizer.ask()


def test_lcb_can_stop_within_a_tolerance():
    optimizer = create({"type": "lcb", "tolerance": 0.05}, dimension=1)
    assert_allclose(search(optimizer, bowl, 30), MINIMUM[:1], atol=0.1)
    assert len(optimizer.points) < 30


@given(st.floats(0, 1))
def test_a_logarithmic_range_is_searched_by_ratios(share):
    space = SearchSpace(np.array([1e-4]), np.array([1.0]), np.array([0.1]), np.array([True]))
    value = space.from_unit(np.array([share]))
    assert_allclose(value, 10 ** (4 * share - 4))
    assert_allclose(space.to_unit(value), share, atol=1e-12)


def test_a_model_can_be_rolled_back_as_botorch_does_after_a_failed_fit():
    from botorch.utils.context_managers import module_rollback_ctx

    from tcfm_learner.optimizers import surrogates

    optimizer = create("cmaes")
    search(optimizer, bowl, 5)
    trials = optimizer.list_evidence()
    model = surrogates.fit(trials, [trial.score.cost for trial in trials], None)
    fitted = model.covar_module.lengthscale.tolist()
    with module_rollback_ctx(model):
        model.covar_module.lengthscale = 7.0
    assert model.covar_module.lengthscale.tolist() == fitted
