import os
import shutil
from types import SimpleNamespace
from urllib.parse import urlsplit

import pytest
from playwright.sync_api import expect, sync_playwright

expect.set_options(timeout=30_000)


@pytest.fixture(scope="package")
def chromium():
    names = [os.environ.get("CHROMIUM", "chromium"), "chromium-browser", "google-chrome"]
    path = next(filter(None, map(shutil.which, names)), None)
    if path is None:
        stop = pytest.fail if os.environ.get("CI") else pytest.skip
        stop("Chromium is not installed. Put it on the path, or set CHROMIUM to its location.")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path)


@pytest.fixture
def tab(chromium):
    """A page cut off from other computers, with what it asked them for and its script errors."""
    context = chromium.new_context(viewport={"width": 1300, "height": 1000})
    tab = SimpleNamespace(page=context.new_page(), blocked=[], errors=[])

    def is_outside(url):
        return url.startswith("http") and urlsplit(url).hostname not in ("localhost", "127.0.0.1")

    def block(route):
        tab.blocked.append(route.request.url)
        route.abort()

    context.route(is_outside, block)
    tab.page.on("pageerror", lambda error: tab.errors.append(error.message))
    yield tab
    context.close()
