"""Opens pages in headless Chromium, which can resolve no name."""

import shutil
from contextlib import contextmanager

import pytest

_FLAGS = [
    *("--enable-unsafe-swiftshader", "--disable-background-networking", "--disable-component-update"),
    *("--disable-quic", "--disable-sync", "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"),
]


@contextmanager
def chromium():
    from playwright.sync_api import sync_playwright

    if not (program := shutil.which("chromium") or shutil.which("chromium-browser")):
        pytest.skip("Chromium is not on the PATH")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program, args=_FLAGS)


@contextmanager
def opened(browser, path, width=1100, before=None, **options):
    """Fails on any error in the console, and on any request but that for the file. `before` is given the blank page."""
    page, faults = browser.new_page(viewport={"width": width, "height": 800}, **options), []
    page.set_default_timeout(60_000)
    page.on("console", lambda message: message.type == "error" and faults.append(message.text))
    page.on("pageerror", lambda error: faults.append(str(error)))
    page.on("request", lambda to: to.url.startswith((path.as_uri(), "data:", "blob:")) or faults.append(to.url))
    try:
        if before is not None:
            before(page)
        page.goto(path.as_uri())
        page.wait_for_selector("body[data-ready]")
        yield page
    finally:
        page.close()
        assert not faults


def picture(page, view):
    return page.evaluate("view => document.querySelector(`${view} .viewer canvas`).toDataURL()", view)


@contextmanager
def repainting(page, view):
    before = picture(page, view)
    yield
    page.wait_for_function(
        "([view, before]) => document.querySelector(`${view} .viewer canvas`).toDataURL() !== before",
        arg=[view, before],
    )


def settled(page):
    page.evaluate("() => new Promise((done) => requestAnimationFrame(() => requestAnimationFrame(done)))")


def drag(page, box, start, end):
    """From one point of a box to another, each as shares of its width and height."""
    start, end = ((box["x"] + x * box["width"], box["y"] + y * box["height"]) for x, y in (start, end))
    page.mouse.move(*start)
    page.mouse.down()
    page.mouse.move(*end, steps=2)
    page.mouse.up()
