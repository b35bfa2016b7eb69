"""The explorer in a real JupyterLab, on loopback, under headless Chromium.

Chromium is taken from $MPSMOP_CHROMIUM or the PATH, else from `playwright install chromium`.
"""

import json
import os
import re
import secrets
import shutil
import subprocess
import sys
import time
from pathlib import Path

import nbformat
import pytest
from sites import result_of, tower_plan

import mpsmop
from mpsmop.risk import simulate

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
    """The address of a notebook that explores the folder `result`, in a JupyterLab that contacts nothing."""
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


def explore(result, lab, page, folder):
    """Run the notebook on this result, and return the explorer and the list of any requests to other hosts."""
    result.save(folder / "result")
    origin, outside = lab.partition("/lab/")[0], []
    page.route(lambda url: not url.startswith(origin), lambda route: (outside.append(route.request.url), route.abort()))
    page.goto(lab)
    page.wait_for_function("window.jupyterapp?.shell.currentWidget?.sessionContext?.kernelDisplayStatus === 'idle'")
    page.evaluate("jupyterapp.commands.execute('notebook:run-all-cells')")
    return page.locator(".mpsmop-explorer"), outside


def test_clicks_and_sliders_change_the_plan_without_the_network(lab, page, tmp_path):
    from playwright.sync_api import expect

    result = mpsmop.solve(mpsmop.read("mianeh-tabriz"), seed=1)
    explorer, outside = explore(result, lab, page, tmp_path)

    def shows(plan):
        """Wait for this plan, compare the page's figures with its own, and return the two pictures."""
        expect(explorer).to_have_attribute("data-plan", plan.name.removeprefix("Plan "))
        expect(explorer.locator("label b").last).to_have_text(f"{plan.quality:.3f}")
        totals = explorer.locator(".table td:last-child").all_inner_texts()
        assert totals == [f"{total:,.0f}" for total in plan.purchase_orders["total"]]
        return [image.get_attribute("src") for image in explorer.locator("img").all()]

    before = shows(result.pick())
    explorer.screenshot(path=SCREENSHOTS / "explorer.png", animations="disabled")

    explorer.get_by_role("button", name="Forecast this plan").click()
    forecast = explorer.locator(".forecast")
    expect(forecast).to_contain_text(f"{simulate(result.pick()).runs['npv'].mean():,.0f}")
    expect(forecast.locator("img")).to_be_visible()
    explorer.screenshot(path=SCREENSHOTS / "forecast.png", animations="disabled")

    lowest = int(result.front["environment"].idxmin())
    explorer.locator(f"circle[data-plan='{lowest}']").first.click(force=True)
    expect(forecast).to_have_text("Forecast this plan under its risks")
    after = shows(result.plan(lowest))
    assert before[0] != after[0] and before[1] != after[1]

    explorer.get_by_label("NPV weight").fill("0.2")
    explorer.get_by_label("Quality weight").press("End")
    weighed = result.pick(npv=0.2, environment=1, quality=2)
    whole, _ = shows(weighed)
    assert whole != after[0]

    explorer.get_by_label("Project", exact=True).select_option("Part 8")
    page.wait_for_function("old => document.querySelector('.mpsmop-explorer .gantt img').src !== old", arg=whole)
    expect(page.locator(".jp-RenderedHTML b")).to_have_text(ODD_NAME)
    page.locator(".jp-Cell .cm-content").nth(2).press("Control+Enter")
    expect(page.get_by_text(f"On show: {weighed.name}")).to_be_visible()
    page.screenshot(path=SCREENSHOTS / "jupyterlab.png")
    assert page.locator(".jp-RenderedHTML img, mjx-container").count() == 0
    assert outside == []


def test_a_large_dated_plan_opens_by_heading_and_window(lab, page, tmp_path):
    from playwright.sync_api import expect

    plan = tower_plan()
    start = mpsmop.Plan(plan.portfolio, plan.schedule.eval("start = start + 5"), name="Planner's plan")
    explorer, _ = explore(result_of(plan, start), lab, page, tmp_path)
    strips, trail = explorer.locator(".strip"), explorer.locator("nav button")
    expect(strips).to_have_count(23)
    expect(explorer.locator(".summary")).to_contain_text("Tower ends 5 working days earlier")
    expect(explorer.locator("label small").first).to_have_text("+5.000")
    expect(explorer.locator("path.start")).to_have_count(2)

    explorer.get_by_title("Floor 1\n25 activities").first.click()
    expect(trail).to_have_text(["All projects", "Tower", "Walls", "Floor 1"])
    expect(explorer.get_by_role("button", name="Changes (25)")).to_be_visible()
    expect(explorer.locator(".table tbody tr").first).to_have_text("W1-0start2027-04-232027-04-16")

    explorer.get_by_label("To", exact=True).fill("2027-04-20")
    expect(strips).to_have_count(3 + 3)
    explorer.get_by_label("From", exact=True).fill("2027-05-01")
    expect(explorer.get_by_role("alert")).to_contain_text("holds no period")
    explorer.get_by_role("button", name="All time").click()
    expect(strips).to_have_count(3 + 25)
    trail.first.click()
    expect(strips).to_have_count(23)

    row = strips.nth(5).bounding_box()
    page.mouse.move(row["x"] + 0.5 * row["width"], row["y"] + 3)
    page.mouse.down()
    page.mouse.move(row["x"] + 0.6 * row["width"], row["y"] + 3, steps=4)
    page.mouse.up()
    expect(explorer.get_by_label("From", exact=True)).to_have_value(re.compile("2027-0[78]"))
    expect(trail).to_have_count(0)  # The drag began on a heading, and did not open it.
    expect(explorer.get_by_title("W4-10")).to_have_count(1)
    explorer.screenshot(path=SCREENSHOTS / "large.png", animations="disabled")
