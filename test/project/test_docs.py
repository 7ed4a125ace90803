import re
import runpy
import shlex
import subprocess
import sys

import pytest
from helpers import ROOT

import tcfm_learner
import wbc_controller

DOCS = ROOT / "docs"


def find_blocks(page, language):
    text = (DOCS / page).read_text(encoding="utf-8")
    return re.findall(rf"```{language}\n(.*?)```", text, re.DOTALL)


def test_the_reference_is_current():
    rendered = runpy.run_path(DOCS / "make_reference.py")["render"]()
    page = (DOCS / "scenario-reference.md").read_text(encoding="utf-8")
    assert page == rendered, "run `make reference`"


def find_anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text(encoding="utf-8"), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", title).lower().replace(" ", "-") for title in headings}


def test_links_lead_somewhere():
    for page in [ROOT / "README.md", *DOCS.glob("*.md")]:
        text = page.read_text(encoding="utf-8")
        for file, anchor in re.findall(r"\]\((?!https:)(.*?)(?:#(.*?))?\)", text):
            target = page.parent / file if file else page
            assert target.exists()
            assert not anchor or anchor in find_anchors(target)


def test_the_table_of_the_public_api_is_complete():
    page = (DOCS / "architecture.md").read_text(encoding="utf-8")
    table = page.partition("## Python")[2].partition("Each example")[0]
    assert {*wbc_controller.__all__, *tcfm_learner.__all__} <= set(re.findall(r"`(\w+)`", table))


def test_the_pool_example_runs(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (code,), names = find_blocks("parallel.md", "python"), {}
    exec(code, names)
    assert len(names["study"].trials) == 9


def test_the_explanation_and_the_metrics_are_as_shown(tcfm, capfd):
    (session,), (code,) = find_blocks("explain.md", "console"), find_blocks("explain.md", "python")
    command, _, shown = session.partition("\n")
    assert tcfm(*shlex.split(command)[2:]).out.startswith(shown)
    exec(code, {})
    assert len(capfd.readouterr().out.splitlines()) == 5


def test_each_row_of_the_results_has_its_command():
    listing = [sys.executable, ROOT / "benchmarks" / "reproduce.py"]
    known = subprocess.run(listing, capture_output=True, text=True, check=True).stdout.split()
    page = (DOCS / "results.md").read_text(encoding="utf-8")
    named = re.findall(r"^\| `([\w-]+)` \|", page, re.MULTILINE) + re.findall(
        r"reproduce.py ([\w-]+)`", page
    )
    assert set(named) - {"ROW"} == set(known)


def test_the_first_scenario_succeeds(tcfm, tmp_path):
    (text,) = find_blocks("scenarios.md", "yaml")
    (tmp_path / "reach.yaml").write_text(text)
    assert tcfm("check", "reach.yaml", "--json").json["warnings"] == []
    result = tcfm("run", "reach.yaml", "--json").json
    assert (result["outcome"], list(result["phases"])) == ("success", ["come_back"])


@pytest.mark.usefixtures("no_figures")
def test_the_guide_learns_priorities_that_clear_the_post(tcfm, tmp_path):
    (text,), (script,) = find_blocks("priorities.md", "yaml"), find_blocks("priorities.md", "sh")
    (tmp_path / "post.yaml").write_text(text)
    run, learn, run_best = (shlex.split(line, comments=True)[1:] for line in script.splitlines())
    assert "clear.gripper.post" in tcfm(*run, "--json").json["violations"]
    tcfm(*learn, "--optimizer=cca", "--budget=60")
    result = tcfm(*run_best, "--json").json
    assert (result["outcome"], result["violations"]) == ("success", {})


def test_the_example_of_minimize_prints_what_it_says(capfd):
    (code,) = find_blocks("studies.md", "python")
    exec(code, {})
    assert code.endswith(f"# {capfd.readouterr().out}")


def test_the_icubs_hardware_scenario_is_valid(tcfm, tmp_path):
    (text,) = find_blocks("hardware.md", "yaml")
    (tmp_path / "icub.yaml").write_text(text)
    nodes = tcfm("bringup", "icub.yaml", "--hardware", "--yarp", "--describe", "--json").json[
        "nodes"
    ]
    assert {"estimator", "yarp_bridge"} < {node["name"] for node in nodes}


@pytest.mark.parametrize(
    ("name", "printed"),
    [
        ("arm_reach", r"The hand is at \[ ?0.5 +-?0. +0.4\] m"),
        ("humanoid_balance", r"After 5 s the centre of mass is at \[ 0.0\d+ -0.03\d+  0.67\d\] m"),
        ("own_loop", r"The tool is at \[0.35 0.25 0.25\] m"),
        ("own_task", r"success: the distance went from 0.4[5-9]\d to 0.400 m"),
        ("own_cost", r"It came 0.1\d+ m too near, and now 0.000 m"),
        ("own_urdf", r"success after .*\n  base_yaw"),
    ],
    ids=lambda value: value[:8],
)
def test_the_examples_work(tmp_path, name, printed):
    command = [sys.executable, ROOT / "examples" / f"{name}.py"]
    done = subprocess.run(command, capture_output=True, text=True, cwd=tmp_path, check=False)
    assert re.match(printed, done.stdout), done.stdout + done.stderr


@pytest.mark.usefixtures("no_figures")
def test_the_tutorial_teaches_talos_to_stand_on_one_leg(tcfm, tmp_path):
    (variant,) = find_blocks("tutorial.md", "yaml")
    (tmp_path / "one_leg.yaml").write_text(variant)
    script = "".join(find_blocks("tutorial.md", "sh")).replace("\\\n", "")
    robot = re.search(r"^ROBOT=(.*)", script, re.MULTILINE)[1]
    commands = re.findall(r"^tcfm (.*)", script.replace("$ROBOT", robot), re.MULTILINE)
    outcomes = []
    for command in commands:
        if not re.search("replay|--view", command):  # Those have tests with a smaller robot.
            result = tcfm(*shlex.split(command, comments=True), "--json").json
            outcomes.append(result.get("best", result).get("outcome"))
    assert list(filter(None, outcomes)) == ["success", "fell", "success", "success"]


def follow_guide(tcfm, folder, page, scenario=None):
    """Return the results of the commands in its first script."""
    if scenario:
        (folder / scenario).write_text(find_blocks(page, "yaml")[0])
    commands = re.findall(r"^tcfm (.*)", find_blocks(page, "sh")[0], re.MULTILINE)
    return (tcfm(*shlex.split(command, comments=True), "--json").json for command in commands)


def test_the_velocity_guide_succeeds(tcfm, tmp_path):
    results = follow_guide(tcfm, tmp_path, "velocity.md", "servoed.yaml")
    assert [(r["outcome"], r["violations"]) for r in results] == 3 * [("success", {})]


def test_the_collision_guide_hits_the_ball_and_then_clears_it(tcfm, tmp_path):
    results = follow_guide(tcfm, tmp_path, "collisions.md", "careful.yaml")
    careless, careful = next(results), next(results)
    assert min(careless["margins"].values()) < -0.015
    assert (careful["outcome"], careful["violations"]) == ("success", {})
