import json
import os
import re
import runpy
import shlex
import shutil
import subprocess
import sys
import threading
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer

import pinocchio as pin
import pytest
from helpers import ROOT
from numpy.testing import assert_allclose

import tcfm_learner
import wbc_controller

DOCS = ROOT / "docs"
RESULTS = [DOCS / "results.md", *ROOT.glob("benchmarks/**/README.md")]
PAGES = sorted({ROOT / "README.md", ROOT / "CONTRIBUTING.md", *DOCS.rglob("*.md"), *RESULTS})
PANDA = "package://example-robot-data/robots/panda_description/urdf/panda.urdf"
BROWSER = next(
    filter(None, map(shutil.which, ["chromium", "chromium-browser", "google-chrome"])), None
)
TERMS = {
    "inverse dynamics": "concepts/qp",
    "active set": "concepts/qp",
    "warm start": "concepts/qp",
    "hierarchical QP": "concepts/qp",
    "watchdog": "concepts/safety",
    "gravity compensation": "concepts/safety",
    "ZMP": "concepts/contacts",
    "end effector": "concepts/tasks",
}


def read(page):
    return (DOCS / page).read_text(encoding="utf-8")


def find_blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", read(page), re.DOTALL)


def find_headings(page):
    return re.findall(r"^#+ (.*)", read(page), re.MULTILINE)


def find_anchors(page):
    return {re.sub(r"[^\w -]", "", text).lower().replace(" ", "-") for text in find_headings(page)}


class TestText:
    """The checks that only read, which `make test-quick` runs too."""

    def test_the_reference_and_the_state_diagrams_are_current(self, monkeypatch):
        monkeypatch.syspath_prepend(DOCS)
        for path, text in runpy.run_path(DOCS / "make_reference.py")["render_all"]().items():
            assert read(path) == text, "run `make reference`"

    def test_links_lead_somewhere(self):
        for page in PAGES:
            for file, anchor in re.findall(r"\]\((?!https:)(.*?)(?:#(.*?))?\)", read(page)):
                target = page.parent / file if file else page
                assert target.exists(), (page, file)
                assert not anchor or anchor in find_anchors(target), (page, file)

    def test_the_contents_list_every_page(self):
        listed = set(re.findall(r"\]\((.*?)\)", read("README.md")))
        assert {str(page.relative_to(DOCS)) for page in DOCS.rglob("*.md")} - listed == {
            "README.md"
        }

    def test_the_table_of_the_public_api_is_complete(self):
        table = read("reference/python.md").partition("## Examples")[0]
        assert {*wbc_controller.__all__, *tcfm_learner.__all__} <= set(
            re.findall(r"`(\w+)`", table)
        )

    @pytest.mark.parametrize("term", TERMS)
    def test_one_page_has_a_heading_for_each_term_of_the_field(self, term):
        written = [page for page in PAGES if page != DOCS / "reference" / "scenario.md"]
        found = [page for page in written if term.lower() in str(find_headings(page)).lower()]
        assert found == [DOCS / f"{TERMS[term]}.md"]

    def test_equations_avoid_what_github_reads_as_markdown(self):
        for page in PAGES:
            text = re.sub(r"```.*?```|`.*?`", "", read(page), flags=re.DOTALL)
            for _, tex in re.findall(r"(\$\$?)(.+?)\1", text, re.DOTALL):
                assert not re.search(r"\\\W|[*<>|]", tex), (page, tex)

    def test_a_humanoid_balances_from_under_30_lines(self):
        assert len(read(ROOT / "examples" / "humanoid_balance.py").splitlines()) < 30


@pytest.mark.skipif(BROWSER is None, reason="Chromium is not installed")
def test_the_site_works_offline_and_its_search_finds_each_term(tmp_path):
    from playwright.sync_api import expect, sync_playwright

    build = [sys.executable, "-m", "mkdocs", "build", "--strict", "--site-dir", tmp_path]
    subprocess.run(build, cwd=ROOT, check=True)
    handler, requests = partial(SimpleHTTPRequestHandler, directory=tmp_path), []
    with ThreadingHTTPServer(("127.0.0.1", 0), handler) as server, sync_playwright() as playwright:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        site = f"http://127.0.0.1:{server.server_port}"
        tab = playwright.chromium.launch(executable_path=BROWSER).new_page()
        tab.on("request", lambda request: requests.append(request.url))
        try:
            for package in (wbc_controller, tcfm_learner):
                tab.goto(f"{site}/reference/{package.__name__}.html")
                anchors = tab.eval_on_selector_all("h2", "all => all.map(heading => heading.id)")
                assert {anchor.rpartition(".")[2] for anchor in anchors} == set(package.__all__)
            for term, page in TERMS.items():
                tab.goto(f"{site}/{page}.html?q={term}")
                best = tab.locator(".md-search-result__link").first
                expect(best).to_have_attribute("href", re.compile(f"/{page}.html"), timeout=60_000)
                assert tab.locator("article math").count()
        finally:
            server.shutdown()
    assert [url for url in requests if not url.startswith((site, "data:"))] == []


def test_the_readmes_example_brings_the_hand_to_its_target(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    panda = wbc_controller.load_robot(PANDA)
    shutil.copy(panda.description.path, "panda.urdf")
    time, q, v, data = 0.0, panda.start.configuration, panda.start.velocity, panda.tree.createData()
    (code,), names = find_blocks(ROOT / "README.md", "python"), {"time": time, "q": q, "v": v}
    exec(code, names)
    last_line = compile(code.splitlines()[-1], "README.md", "exec")
    for _ in range(4000):
        net = names["torques"] - panda.joint_data.damping * v
        v = v + 0.001 * pin.aba(panda.tree, data, q, v, net)
        time, q = time + 0.001, q + 0.001 * v
        names.update(time=time, q=q, v=v)
        exec(last_line, names)
    pin.framesForwardKinematics(panda.tree, data, q)
    assert_allclose(data.oMf[panda.find_frame("panda_hand")].translation, [0.5, 0, 0.4], atol=1e-3)


@pytest.mark.parametrize("page", ["tutorials/python.md", "how-to/commands.md"])
def test_the_python_prints_what_it_says(tmp_path, monkeypatch, capfd, page):
    monkeypatch.chdir(tmp_path)
    code = "".join(find_blocks(page, "python"))
    exec(code, {})
    assert capfd.readouterr().out.splitlines() == re.findall(r"print\(.*# (.*)", code)


def test_a_contributors_task_trajectory_and_optimiser_work(tmp_path):
    page = ROOT / "CONTRIBUTING.md"
    (tmp_path / "mine.py").write_text("".join(find_blocks(page, "python")), encoding="utf-8")
    (tmp_path / "mine.yaml").write_text(find_blocks(page, "yaml")[0])
    (script,) = find_blocks(page, "sh")
    environment = os.environ | {"PATH": f"{os.path.dirname(sys.executable)}:{os.environ['PATH']}"}
    subprocess.run(["bash", "-ec", script], cwd=tmp_path, env=environment, check=True)
    trials = read(tmp_path / "mine_study" / "trials.jsonl").splitlines()
    assert [json.loads(trial)["outcome"] for trial in trials] == 5 * ["success"]
    rollout = tcfm_learner.Rollout.load(tmp_path / "mine_study" / "rollouts" / "0001.npz")
    height = rollout.tasks["hand"].value[:, 0]
    assert height[-1] - height[0] == pytest.approx(0.1, abs=0.005)
    assert rollout.tasks["hand"].error.max() < 1e-3


def test_the_pool_example_runs(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (code,), names = find_blocks("how-to/parallel.md", "python"), {}
    exec(code, names)
    assert len(names["study"].trials) == 9


def test_the_explanation_and_the_metrics_are_as_shown(tcfm, capfd):
    (session,) = find_blocks("how-to/explain.md", "console")
    (code,) = find_blocks("concepts/metrics.md", "python")
    command, _, shown = session.partition("\n")
    assert tcfm(*shlex.split(command)[2:]).out.startswith(shown)
    exec(code, {})
    assert len(capfd.readouterr().out.splitlines()) == 5


def test_each_row_of_the_results_has_its_command():
    listing = [sys.executable, ROOT / "benchmarks" / "reproduce.py"]
    known = subprocess.run(listing, capture_output=True, text=True, check=True).stdout.split()
    page = "".join(map(read, RESULTS))
    named = re.findall(r"^\| `([\w-]+)` \|", page, re.MULTILINE) + re.findall(
        r"reproduce.py ([\w-]+)`", page
    )
    assert set(named) - {"ROW"} == set(known)


def test_the_first_scenario_succeeds(tcfm, tmp_path):
    (text,) = find_blocks("how-to/scenarios.md", "yaml")
    (tmp_path / "reach.yaml").write_text(text)
    assert tcfm("check", "reach.yaml", "--json").json["warnings"] == []
    result = tcfm("run", "reach.yaml", "--json").json
    assert (result["outcome"], list(result["phases"])) == ("success", ["come_back"])


@pytest.mark.usefixtures("no_figures")
def test_the_guide_learns_priorities_that_clear_the_post(tcfm, tmp_path):
    (text,), (script,) = (
        find_blocks("how-to/priorities.md", "yaml"),
        find_blocks("how-to/priorities.md", "sh"),
    )
    (tmp_path / "post.yaml").write_text(text)
    run, learn, run_best = (shlex.split(line, comments=True)[1:] for line in script.splitlines())
    assert "clear.flange.post" in tcfm(*run, "--json").json["violations"]
    tcfm(*learn, "--optimizer=cca", "--budget=60")
    result = tcfm(*run_best, "--json").json
    assert (result["outcome"], result["violations"]) == ("success", {})


def test_the_example_of_minimize_prints_what_it_says(capfd):
    (code,) = find_blocks("how-to/studies.md", "python")
    exec(code, {})
    assert code.endswith(f"# {capfd.readouterr().out}")


def test_the_icubs_hardware_scenario_is_valid(tcfm, tmp_path):
    (text,) = find_blocks("how-to/hardware.md", "yaml")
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
    (variant,) = find_blocks("tutorials/learning.md", "yaml")
    (tmp_path / "one_leg.yaml").write_text(variant)
    script = "".join(find_blocks("tutorials/learning.md", "sh")).replace("\\\n", "")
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
    results = follow_guide(tcfm, tmp_path, "how-to/velocity.md", "servoed.yaml")
    assert [(r["outcome"], r["violations"]) for r in results] == 3 * [("success", {})]


def test_the_contact_guide_deflects_both_springs_and_its_snippets_are_valid(tcfm, tmp_path):
    results = follow_guide(tcfm, tmp_path, "how-to/contact.md", "soft.yaml")
    assert [r["task_errors"]["hand"] for r in results] == 2 * [pytest.approx(0.02, abs=5e-4)]
    for snippet in find_blocks("how-to/contact.md", "yaml")[1:]:
        (tmp_path / "snippet.yaml").write_text(f"extends: arm_teleop\n{snippet}")
        assert tcfm("check", "snippet.yaml", "--json").json["warnings"] == []


def test_the_collision_guide_hits_the_ball_and_then_clears_it(tcfm, tmp_path):
    results = follow_guide(tcfm, tmp_path, "how-to/collisions.md", "careful.yaml")
    careless, careful = next(results), next(results)
    assert {touch["other"] for touch in careless["touches"]} == {"ball"}
    assert (careful["outcome"], careful["violations"]) == ("success", {})
