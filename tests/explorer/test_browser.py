"""The explorer in a real JupyterLab, on loopback, under headless Chromium.

Chromium is taken from $MPSMOP_CHROMIUM or the PATH, else from `playwright install chromium`.
"""

import json
import os
import secrets
import shutil
import subprocess
import sys
import time
from pathlib import Path

import nbformat
import pytest

import mpsmop

pytestmark = pytest.mark.browser

SCREENSHOTS = Path(__file__).parents[2] / "results" / "browser"
PATIENCE = 120  # Seconds. Speed is measured by benchmarks/explorer.py.
QUIET = "gpu", "quic", "background-networking", "component-update", "sync"
ODD_NAME = "<img src=x> $1 & $2"
CELLS = [
    "import mpsmop\nresult = mpsmop.load('result')\nexplorer = mpsmop.explore(result)\nexplorer",
    f"result.portfolio.replace(name={ODD_NAME!r})",
    "print('On show:', explorer.plan.name)",
]


@pytest.fixture
def lab(tmp_path):
    """The address of a notebook, with the solved case beside it, in a JupyterLab that contacts nothing."""
    mpsmop.solve(mpsmop.read("mianeh-tabriz"), seed=1).save(tmp_path / "result")
    notebook = nbformat.v4.new_notebook(cells=[nbformat.v4.new_code_cell(cell) for cell in CELLS])
    notebook.metadata.kernelspec = {"name": "python3", "display_name": "Python 3"}
    nbformat.write(notebook, tmp_path / "explore.ipynb")
    home, token = tmp_path / "jupyter", secrets.token_hex()
    settings = home / "config" / "lab" / "user-settings" / "@jupyterlab" / "apputils-extension"
    settings.mkdir(parents=True)
    (settings / "notification.jupyterlab-settings").write_text('{"fetchNews": "false", "checkForUpdates": false}')
    environment = {f"JUPYTER_{name.upper()}_DIR": str(home / name) for name in ("config", "data", "runtime")}
    options = [
        *("--no-browser", "--allow-root", "--ip=127.0.0.1", "--port=0", "--expose-app-in-browser"),
        "--LabApp.check_for_updates_class=jupyterlab.NeverCheckForUpdate",
        "--LabApp.news_url=None",
        "--LabApp.extension_manager=readonly",
    ]
    command = [sys.executable, "-m", "jupyterlab", *options]
    with subprocess.Popen(command, cwd=tmp_path, env=os.environ | environment | {"JUPYTER_TOKEN": token}) as server:
        try:
            deadline = time.monotonic() + PATIENCE
            while not list(home.glob("runtime/jpserver-*-open.html")):
                assert server.poll() is None and time.monotonic() < deadline, "JupyterLab did not start."
                time.sleep(0.2)
            port = json.loads(next(home.glob("runtime/jpserver-*.json")).read_text())["port"]
            yield f"http://127.0.0.1:{port}/lab/tree/explore.ipynb?token={token}"
        finally:
            server.terminate()


@pytest.fixture
def page(lab):
    from playwright.sync_api import expect, sync_playwright

    names = os.environ.get("MPSMOP_CHROMIUM"), "chromium", "chromium-browser", "google-chrome"
    chromium = next(filter(None, map(shutil.which, filter(None, names))), None)
    expect.set_options(timeout=1000 * PATIENCE)
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=chromium, args=[f"--disable-{name}" for name in QUIET])
        page = browser.new_page(viewport={"width": 1540, "height": 1500})
        page.set_default_timeout(1000 * PATIENCE)
        yield page
        browser.close()


def test_clicks_and_sliders_change_the_plan_without_the_network(lab, page, tmp_path):
    from playwright.sync_api import expect

    result, origin, outside = mpsmop.load(tmp_path / "result"), lab.partition("/lab/")[0], []
    page.route(lambda url: not url.startswith(origin), lambda route: (outside.append(route.request.url), route.abort()))
    page.goto(lab)
    page.wait_for_function("window.jupyterapp?.shell.currentWidget?.sessionContext?.kernelDisplayStatus === 'idle'")
    page.evaluate("jupyterapp.commands.execute('notebook:run-all-cells')")
    explorer = page.locator(".mpsmop-explorer")

    def shows(plan):
        """Wait for this plan, compare the page's figures with its own, and return the two pictures."""
        expect(explorer).to_have_attribute("data-plan", plan.name.removeprefix("Plan "))
        expect(explorer.locator("label b").last).to_have_text(f"{plan.quality:.3f}")
        totals = explorer.locator(".orders td:last-child").all_inner_texts()
        assert totals == [f"{total:,.0f}" for total in plan.purchase_orders["total"]]
        return [image.get_attribute("src") for image in explorer.locator("img").all()]

    before = shows(result.pick())
    explorer.screenshot(path=SCREENSHOTS / "explorer.png", animations="disabled")

    lowest = int(result.front["environment"].idxmin())
    explorer.locator(f"circle[data-plan='{lowest}']").first.click(force=True)
    after = shows(result.plan(lowest))
    assert before[0] != after[0] and before[1] != after[1]

    explorer.get_by_label("NPV weight").fill("0.2")
    explorer.get_by_label("Quality weight").press("End")
    weighed = result.pick(npv=0.2, environment=1, quality=2)
    whole, _ = shows(weighed)
    assert whole != after[0]

    explorer.get_by_label("Project").select_option("Part 8")
    page.wait_for_function("old => document.querySelector('.mpsmop-explorer .gantt img').src !== old", arg=whole)
    expect(page.locator(".jp-RenderedHTML b")).to_have_text(ODD_NAME)
    page.locator(".jp-Cell .cm-content").nth(2).press("Control+Enter")
    expect(page.get_by_text(f"On show: {weighed.name}")).to_be_visible()
    page.screenshot(path=SCREENSHOTS / "jupyterlab.png")
    assert page.locator(".jp-RenderedHTML img, mjx-container").count() == 0
    assert outside == []
