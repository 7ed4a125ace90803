"""Install the package away from the checkout, reusing the dependencies that are already here."""

import json
import os
import shutil
import subprocess
import sys
import sysconfig
from pathlib import Path

import pytest
from helpers import ROOT
from packaging.version import Version


def run(*command, **options):
    done = subprocess.run(command, capture_output=True, text=True, check=False, **options)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def make_wheel(source):
    run(sys.executable, "-m", "build", "--no-isolation", source)  # By way of the sdist.
    (wheel,) = source.glob("dist/*.whl")
    return wheel


def make_git_url(source):
    if shutil.which("git") is None:
        pytest.skip("git is not installed")
    run("git", "init", cwd=source)
    run("git", "add", ".", cwd=source)
    identity = ["-c", "user.name=test", "-c", "user.email=test@example.org"]
    run("git", *identity, "commit", "--no-gpg-sign", "--no-verify", "-m", "Test", cwd=source)
    return f"git+{source.as_uri()}"


def install(package, prefix):
    """Return the files that it puts under the prefix, but for pip's own records."""
    source = prefix.with_suffix(".source")
    generated = shutil.ignore_patterns(
        ".*", "__pycache__", "*.egg-info", "build", "dist", "studies", "install", "log"
    )
    shutil.copytree(ROOT, source, ignore=generated)
    offline = ["--no-index", "--no-deps", "--no-build-isolation", "--ignore-installed"]
    pip = [sys.executable, "-m", "pip", "install", "--no-compile", *offline]
    run(*pip, "--prefix", prefix, package(source))
    shutil.rmtree(source)
    files = (path for path in prefix.rglob("*") if path.is_file() and ".dist-info" not in str(path))
    return {path.relative_to(prefix): path.read_bytes() for path in files}


@pytest.fixture(scope="module")
def wheel(tmp_path_factory):
    prefix = tmp_path_factory.mktemp("wheel") / "prefix"
    return prefix, install(make_wheel, prefix)


def test_a_git_url_installs_the_same_as_a_wheel(wheel, tmp_path):
    assert install(make_git_url, tmp_path / "prefix") == wheel[1]


def test_an_installed_copy_has_all_its_files_and_runs(wheel, tmp_path):
    prefix, files = wheel
    code = sysconfig.get_path("purelib", vars={"base": prefix})
    # Compiling the kernels once more would take ten times as long as this episode.
    options = {"cwd": tmp_path, "env": os.environ | {"PYTHONPATH": code, "NUMBA_DISABLE_JIT": "1"}}

    def tcfm(*arguments):
        return json.loads(run(prefix / "bin" / "tcfm", *arguments, "--json", **options))

    assert tcfm("list")["files"]["icub_sit_to_stand"].startswith(str(prefix))
    assert len(tcfm("check", "icub_sit_to_stand")["joints"]) == 25
    assert tcfm("run", "arm_reach", "--set=controller.period=0.01")["outcome"] == "success"
    sources = [
        path for name in ("wbc_controller", "tcfm_learner") for path in ROOT.glob(f"{name}/**/*.*")
    ]
    for source in (path for path in sources if "__pycache__" not in path.parts):
        installed = Path(code).relative_to(prefix) / source.relative_to(ROOT)
        assert files[installed] == source.read_bytes()


def test_each_requirement_has_a_lower_bound_that_is_not_above_the_tested_version():
    def read(pins):
        pairs = (pin.lower().replace("_", "-").split("==") for pin in pins if "==" in pin)
        return {name: Version(version) for name, version in pairs}

    lowest = read(run(sys.executable, ROOT / "benchmarks" / "lowest_versions.py", "--list").split())
    tested = read((ROOT / "constraints.txt").read_text().splitlines())
    assert {"pin", "torch", "rosbags"} <= lowest.keys()
    assert [name for name, version in lowest.items() if version > tested[name]] == []
