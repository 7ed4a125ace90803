"""`tcfm explain`: why a motion fails."""

from tcfm_learner.cli import options
from tcfm_learner.cli.output import give_result, warn_about_scenario


def explain(
    scenario: options.ScenarioArgument,
    assignments: options.SetOption = None,
    params: options.ParamsOption = None,
    simulator: options.SimulatorOption = None,
    as_json: options.JsonOption = False,
) -> None:
    """Run one episode, and say which tasks fight, which limits bind, when, and what to try."""
    from tcfm_learner import diagnosis
    from tcfm_learner.study import LearningScenario
    from wbc_controller.scenario import find_scenario, written_in
    from wbc_controller.scenario.loading import load_as

    given = options.name_simulation(simulator, window=False)
    overrides = options.collect_overrides(params, assignments, given)
    path = find_scenario(scenario)
    loaded = load_as(LearningScenario, path, overrides)
    with written_in(path, overrides):
        warn_about_scenario(loaded)
        result = diagnosis.explain(loaded)
    give_result(result.model_dump(), str(result), as_json=as_json)
