"""Install the package away from the checkout, reusing the dependencies that are already here."""

import json
import os
import shutil
import subprocess
import sys
import sysconfig

import pytest
from helpers import ROOT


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


@pytest.mark.parametrize("package", [make_wheel, make_git_url])
def test_an_installed_copy_learns_to_stand(package, tmp_path):
    source, prefix = tmp_path / "source", tmp_path / "prefix"
    generated = shutil.ignore_patterns(
        ".*", "__pycache__", "*.egg-info", "build", "dist", "studies", "install", "log"
    )
    shutil.copytree(ROOT, source, ignore=generated)
    offline = ["--no-index", "--no-deps", "--no-build-isolation", "--ignore-installed"]
    run(sys.executable, "-m", "pip", "install", *offline, "--prefix", prefix, package(source))
    shutil.rmtree(source)

    code = sysconfig.get_path("purelib", vars={"base": prefix})
    options = {"cwd": tmp_path, "env": os.environ | {"PYTHONPATH": code}}

    def tcfm(*arguments):
        return json.loads(run(prefix / "bin" / "tcfm", *arguments, "--json", **options))

    assert tcfm("list")["files"]["icub_sit_to_stand"].startswith(str(prefix))
    assert len(tcfm("check", "arm_reach")["joints"]) == 6
    study = tcfm("learn", "icub_sit_to_stand", "--budget", "2")
    assert [trial["outcome"] for trial in study["trials"]] == ["fell", "success"]
    assert (tmp_path / study["folder"] / "report.html").is_file()
