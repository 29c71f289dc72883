"""Real Chromium, with every request that leaves this machine refused and noted."""

import os
import shutil
from contextlib import closing, contextmanager, nullcontext
from urllib.parse import urlparse

from tests.support.helpers import unavailable

FLAGS = ["--disable-gpu", "--disable-quic", "--disable-background-networking", "--disable-component-update"]
#: Chromium's own services, and its address bar, which takes a second to prepare though nobody sees it.
UNUSED = "MediaRouter,OptimizationHints,NetworkTimeServiceQuerying,PreconnectToSearch,AimEnabled"
UNUSED += ",InitialWebUI,WebUIOmniboxPopup,WebUIOmniboxAimPopup,SpareRendererForSitePerProcess"
HOSTILE = "<img src=x onerror=alert(1)>"


@contextmanager
def chromium():
    from playwright.sync_api import sync_playwright

    names = (os.environ.get("WORKBENCH_CHROMIUM", "chromium"), "chromium-browser", "google-chrome")
    executable = next(filter(None, map(shutil.which, names)), None)
    if executable is None:
        unavailable("no Chromium on PATH: install it, or set WORKBENCH_CHROMIUM")
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=executable, args=[*FLAGS, f"--disable-features={UNUSED}"])
        with closing(browser):
            yield browser


@contextmanager
def browser_page(width=1200, height=900, browser=None):
    """A page of its own profile, whose `problems` list collects errors, dialogs and requests to the network."""
    with nullcontext(browser) if browser else chromium() as running:
        page = running.new_page(viewport={"width": width, "height": height})
        page.set_default_timeout(120_000)
        page.problems = problems = []

        def refuse(route):
            problems.append(f"request: {route.request.url}")
            route.abort()

        page.route(lambda url: urlparse(url).hostname not in (None, "localhost", "127.0.0.1"), refuse)
        page.on("pageerror", lambda error: problems.append(f"error: {error}"))
        page.on("console", lambda message: message.type == "error" and problems.append(f"console: {message.text}"))
        page.on("dialog", lambda dialog: (problems.append(f"dialog: {dialog.message}"), dialog.dismiss()))
        try:
            yield page
        except Exception:
            print("In the browser:", problems, page.inner_text("body")[:2000])
            raise
        finally:
            page.close()


def open_report(page, path):
    """Load a report, wait until each of its figures is drawn, and return how many there are."""
    page.goto(path.absolute().as_uri())
    page.wait_for_function(
        """() => [...document.querySelectorAll(".output [data-root-id]")].every(root =>
            window.Bokeh?.index[root.dataset.rootId]?.has_finished())""",
        polling=250,
    )
    return page.locator(".bk-Canvas").count()
