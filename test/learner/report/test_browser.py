"""The report and the viewer, in a real headless browser."""

import io
import json
import os
import re
import shutil
import signal
import subprocess
import sys
import time
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pytest
from helpers import HOSTILE_NAMES, find_green_heights
from PIL import Image
from playwright.sync_api import expect, sync_playwright

from tcfm_learner.report.page import Report

BROWSER = next(
    filter(None, map(shutil.which, ["chromium", "chromium-browser", "google-chrome"])), None
)
pytestmark = pytest.mark.skipif(BROWSER is None, reason="Chromium is not installed")
MARKUP = HOSTILE_NAMES["carriage"]
PATIENCE = 60
expect.set_options(timeout=1000 * PATIENCE)


@pytest.fixture(scope="module")
def browser():
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(
            executable_path=BROWSER, args=["--enable-unsafe-swiftshader"]
        )


@pytest.fixture
def page(browser):
    """A tab that may log no error, open no dialog and ask for nothing beyond this machine."""
    tab, troubles = browser.new_page(viewport={"width": 1100, "height": 500}), []
    tab.set_default_timeout(1000 * PATIENCE)

    def check_address(request):
        if not re.match(r"file:|data:|(blob:)?(http|ws)://127\.0\.0\.1:", request.url):
            troubles.append(request.url)

    tab.on("console", lambda line: line.type == "error" and troubles.append(line.text))
    for event in ("pageerror", "dialog"):
        tab.on(event, lambda trouble: troubles.append(trouble))
    for event in ("request", "websocket"):
        tab.on(event, check_address)
    yield tab
    tab.close()
    assert troubles == []


@contextmanager
def serve(*arguments):
    command = [sys.executable, "-m", "tcfm_learner", *map(str, arguments), "--json"]
    command += ["--port", str(20000 + os.getpid() % 10000)]
    with subprocess.Popen(
        command,
        text=True,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        try:
            yield (
                process,
                next(line.split()[1] for line in process.stderr if line.startswith("Open")),
            )
        finally:
            process.kill()


def look_until(page, is_right):
    deadline = time.monotonic() + PATIENCE
    while not is_right(heights := find_green_heights(Image.open(io.BytesIO(page.screenshot())))):
        assert time.monotonic() < deadline, heights
    return heights


def test_the_report_shows_its_pictures_and_its_names_as_text(page, hostile_study):
    Report(hostile_study.folder).write()
    page.goto(hostile_study.folder.report_path.as_uri())
    assert page.locator("h1").inner_text() == MARKUP
    assert page.locator("script").count() == 0
    widths = page.evaluate("[...document.images].map(image => image.naturalWidth)")
    assert len(widths) >= 5
    assert min(widths) > 1000
    assert page.locator("meter").count() == 2
    assert page.evaluate("document.documentElement.scrollWidth") <= 1100


def test_the_slider_moves_the_original_down_and_the_best_up(page, hostile_study):
    with serve("replay", hostile_study.folder.path) as (process, url):
        port = int(url.rpartition(":")[2])
        listeners = re.findall(rf"(\w+):{port:04X} 0+:0000", Path("/proc/net/tcp").read_text())
        assert listeners == ["0100007F"]
        page.goto(url)
        expect(page.get_by_text(MARKUP)).to_be_visible()
        clock = page.get_by_role("slider").first
        expect(clock).to_have_attribute("aria-valuenow", "0.8")  # It plays through once.
        at_end = look_until(page, lambda heights: heights[1] > heights[0] + 25)
        clock.press("Home")
        look_until(page, lambda h: h[0] > at_end[0] + 5 and h[1] < at_end[1] - 10)
        page.close()
        process.send_signal(signal.SIGINT)
        assert json.loads(process.communicate(timeout=PATIENCE)[0]) == {"url": url}
        assert process.returncode == 0


def test_a_live_episode_keeps_to_real_time_and_ends_with_its_page(page, slider):
    with serve("run", slider, "--view", "--set", "episode.time_limit=2") as (process, url):
        page.goto(url)
        expect(page.get_by_role("slider").first).to_have_attribute("aria-valuenow", "2")
        result = json.loads(process.stdout.readline())
        assert (result["outcome"], result["wall_s"] >= 2) == ("success", True)
        assert process.poll() is None
        page.close()
        assert process.wait(PATIENCE) == 0


def find_blue_arrow(page):
    """Return the lowest blue pixel left of the panel, as x and y, or None."""
    red, _, blue = np.array(Image.open(io.BytesIO(page.screenshot())).convert("RGB"))[:, :740].T
    pixels = np.argwhere((blue > 200) & (red < 80))
    return pixels[pixels[:, 1].argmax()].tolist() if len(pixels) else None


def test_dragging_a_handle_moves_the_hand(page):
    with serve("run", "arm_teleop", "--view") as (_, url):
        page.goto(url)
        status = page.locator("textarea").first
        expect(status).to_have_value("Drag a handle.")
        deadline = time.monotonic() + PATIENCE
        while (tip := find_blue_arrow(page)) is None or tip != find_blue_arrow(page):
            assert time.monotonic() < deadline
        page.mouse.move(tip[0], tip[1] - 8)
        page.mouse.down()
        page.mouse.move(tip[0], tip[1] + 32, steps=2)
        page.mouse.up()
        page.mouse.move(0, 400)  # Under the pointer, the arrow is yellow.
        expect(status).to_have_value("the target of hand: succeeded")
        assert find_blue_arrow(page)[1] > tip[1] + 25
