"""A command's page in headless Chromium."""

import shutil
import subprocess
import sys
from contextlib import contextmanager

import pytest

LAPTOP, TABLET = {"width": 1280, "height": 800}, {"width": 768, "height": 1024}


@contextmanager
def served(*arguments):
    """Yields the process of a `myohost` command that serves a page, and the page's address."""
    command = [sys.executable, "-m", "myohost", *map(str, arguments), "--no-browser"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
        try:
            yield process, process.stdout.readline().strip()
        finally:
            process.terminate()


@contextmanager
def opened(address):
    """The page must raise no error, and ask nothing of any other address."""
    from playwright.sync_api import sync_playwright

    path = next(filter(None, map(shutil.which, ["chromium", "chromium-browser"])), None)
    if path is None:
        pytest.skip("Chromium is not installed")
    with sync_playwright() as playwright:
        page = playwright.chromium.launch(executable_path=path).new_page(viewport=LAPTOP)
        errors, asked = [], set()
        page.on("pageerror", lambda error: errors.append(error.stack))
        page.on("console", lambda m: errors.append(m.text) if "Security Policy" in m.text else None)
        page.on("request", lambda request: asked.add(request.url))
        page.set_default_timeout(60_000)
        page.goto(address)
        try:
            yield page
        finally:
            assert not errors, errors[:3]
        assert all(url.startswith((address, "data:")) for url in asked)


def look(page, folder, name):
    """Leaves a picture at each width, at neither of which the page may scroll sideways."""
    for device, size in (("tablet", TABLET), ("laptop", LAPTOP)):
        page.set_viewport_size(size)
        page.wait_for_timeout(300)
        page.screenshot(path=folder / f"{name}-{device}.png")
        assert page.evaluate("document.documentElement.scrollWidth") <= size["width"]


def sees(page, selector, text, seconds=60):
    page.locator(f"{selector}:visible", has_text=text).first.wait_for(timeout=1000 * seconds)
