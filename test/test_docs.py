import re
import runpy

import pytest
from helpers import ROOT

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
        for file, anchor in re.findall(r"\]\((.*?)(?:#(.*?))?\)", page.read_text(encoding="utf-8")):
            target = page.parent / file if file else page
            assert target.exists()
            assert not anchor or anchor in find_anchors(target)


def test_the_pool_example_runs(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (code,), names = find_blocks("parallel.md", "python"), {}
    exec(code, names)
    assert len(names["study"].trials) == 9


def test_the_first_scenario_succeeds(tcfm, tmp_path):
    (text,) = find_blocks("scenarios.md", "yaml")
    (tmp_path / "reach.yaml").write_text(text)
    assert tcfm("check", "reach.yaml", "--json").json["warnings"] == []
    result = tcfm("run", "reach.yaml", "--json").json
    assert (result["outcome"], list(result["phases"])) == ("success", ["come_back"])


def test_the_icubs_hardware_scenario_is_valid(tcfm, tmp_path):
    (text,) = find_blocks("hardware.md", "yaml")
    (tmp_path / "icub.yaml").write_text(text)
    nodes = tcfm("bringup", "icub.yaml", "--hardware", "--yarp", "--describe", "--json").json[
        "nodes"
    ]
    assert {"estimator", "yarp_bridge"} < {node["name"] for node in nodes}


def test_the_python_examples_work(tcfm, tmp_path, monkeypatch):
    loop, study, cost = find_blocks("architecture.md", "python")
    names = {}
    exec(loop, names)
    tool = names["controller"].model.track("tool").position.value
    assert tool == pytest.approx([0.35, 0.25, 0.25], abs=0.005)

    exec(study, {})
    assert (tmp_path / "my_study" / "best.yaml").is_file()

    (tmp_path / "my_costs.py").write_text(cost)
    monkeypatch.syspath_prepend(tmp_path)
    added = "learning.costs.speed.type=my_costs:PeakSpeed"
    terms = tcfm("run", "arm_reach", "--set", added, "--json").json["cost_terms"]
    assert list(terms) == ["tracking", "goal", "energy", "speed"]
    assert terms["speed"] > 0
