"""`tcfm explain`: why a motion fails."""

from tcfm_learner.cli import options
from tcfm_learner.cli.output import print_result, warn_about_scenario


def command(
    scenario: options.ScenarioArgument,
    assignments: options.SetOption = None,
    params: options.ParamsOption = None,
    simulator: options.SimulatorOption = None,
    as_json: options.JsonOption = False,
) -> None:
    """Run one episode. Report task conflicts and active limits, with times and advice."""
    from tcfm_learner import diagnosis
    from tcfm_learner.study import LearningScenario
    from wbc_controller.scenario import find_scenario, written_in
    from wbc_controller.scenario.loading import load_as

    overrides = options.collect_overrides(params, assignments, simulator=simulator)
    path = find_scenario(scenario)
    loaded = load_as(LearningScenario, path, overrides)
    with written_in(path, overrides):
        warn_about_scenario(loaded)
        result = diagnosis.explain(loaded)
    print_result(result.model_dump(), str(result), as_json=as_json)
