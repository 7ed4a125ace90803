"""`tcfm list`: the shipped scenarios."""

from tcfm_learner.cli import options
from tcfm_learner.cli.output import print_result


def command(as_json: options.JsonOption = False) -> None:
    """List the shipped scenarios."""
    from wbc_controller.scenario import list_scenarios
    from wbc_controller.scenario.yaml_files import read_yaml

    files = list_scenarios()
    width = max(map(len, files), default=0)
    lines = [f"{name:<{width}}  {read_yaml(path)['description']}" for name, path in files.items()]
    result = {"scenarios": list(files), "files": {name: str(path) for name, path in files.items()}}
    print_result(result, "\n".join(lines), as_json=as_json)
