"""A newcomer's whole way through the studio, in a browser, with a server that is started as they would start it."""

import re
import signal
import tomllib
from contextlib import contextmanager

import pytest
import shapely

import townsmith
from oracles.exported import read_layers
from samples.serving import TOKEN, ServerProcess, new_study, served, write_paddock
from samples.sites import BRITISH_GRID, layer, on_the_map
from tests.app.render.browser import chromium, drag, repainting, settled
from tests.stored import unpacked
from townsmith.files.gis.geopackage import write_geopackage

MARKUP = "<img src=x onerror=document.title=1>"
pytestmark = pytest.mark.browser


@pytest.fixture(scope="module")
def browser():
    with chromium() as launched:
        yield launched


@contextmanager
def studio(browser, url, width=1280, **options):
    """Fails on any error in a script, on anything that its policy blocks, and on any request to another address."""
    page, faults = browser.new_page(viewport={"width": width, "height": 800}, **options), []
    page.set_default_timeout(240_000)
    page.on("pageerror", lambda error: faults.append(str(error)))
    page.on(
        "console", lambda said: said.type == "error" and "Failed to load" not in said.text and faults.append(said.text)
    )
    page.on("request", lambda to: to.url.startswith((url, "data:", "blob:")) or faults.append(to.url))
    page.on("response", lambda answer: answer.status >= 500 and faults.append(answer.url))
    try:
        yield page
        assert not page.locator("main img[src=x], #toasts p").count()
    finally:
        page.close()
        assert not faults


def field(page, key):
    return page.locator(f"[data-key='{key}']")


def saved(page, words, folder):
    page.click(".menu > summary:text-is('Download')")
    with page.expect_download() as download:
        page.click(f".menu[open] button:has-text('{words}')")
    download.value.save_as(path := folder / download.value.suggested_filename)
    return path


def fits_a_phone(page):
    size = page.viewport_size
    page.set_viewport_size({"width": 360, "height": 700})
    page.wait_for_function("() => document.documentElement.scrollWidth <= 360", timeout=20_000)
    page.set_viewport_size(size)
    settled(page)


def test_from_a_dropped_site_to_a_revised_plan_through_a_reload_and_a_restart(browser, tmp_path):
    site = write_paddock(tmp_path).rename(tmp_path / f"{MARKUP}.gpkg")
    with ServerProcess(tmp_path / "served", "--workers", 0, token=None) as server, studio(browser, server.url) as page:
        page.goto(re.search(r"http\S+#token=\S+", server.printed)[0])
        page.click("text=New project")
        assert "token" not in page.url
        page.fill("#name", MARKUP)
        page.keyboard.press("Enter")
        page.set_input_files("#files", site)
        page.wait_for_selector("footer b:text-is('3 ha')")
        assert page.locator(".layer > b").all_inner_texts() == ["Boundary", "Streets around"]
        assert page.inner_text("#project") == MARKUP and page.title().startswith(MARKUP)
        fits_a_phone(page)

        page.click("text=Next: the brief")
        field(page, "model.homes").locator("input").fill("70")
        field(page, "model.parking").locator("input").fill("9")
        assert "less than or equal to 3" in field(page, "model.parking").locator(".problem").inner_text()
        field(page, "model.parking").locator("input").fill("1,2")
        field(page, "model.tenure").get_by_label("affordable").fill("30")
        field(page, "optimiser.population").locator("input").fill("6")
        field(page, "optimiser.generations").locator("input").fill("9000")
        page.wait_for_selector(".ready")
        assert field(page, "model.open_space").locator("input").get_attribute("placeholder") == "3000"
        page.reload()
        assert field(page, "model.parking").locator("input").input_value() == "1.2"
        fits_a_phone(page)

        page.click("#generate")
        page.wait_for_selector(".design:not(.loading)")
        page.reload()
        page.wait_for_selector(".badge.running")
        assert server.end(signal.SIGTERM) == 0
        [run] = (tmp_path / "served/runs").iterdir()
        stopped_at = townsmith.open_run(run).record.designs
        page.wait_for_selector("#offline:visible")
        page.fill("#token", re.search(r"http\S+#token=\S+", server.start().printed)[0])
        page.keyboard.press("Enter")
        page.wait_for_function(
            "count => +document.querySelector('.status').innerText.replaceAll(',', '')"
            ".match(/(\\d+) designs/)?.[1] > count",
            arg=stopped_at + 6,
        )
        page.click("#stop")
        page.wait_for_selector("#resume")
        assert page.locator("#offline").is_hidden()
        fits_a_phone(page)

        page.fill("#number", "4")
        page.keyboard.press("Enter")
        page.wait_for_selector(".headlines")
        row = townsmith.open_run(run).evaluations.to_pylist()[4]
        assert f"{row['open_space']:,.0f} m²" in page.inner_text(".figures >> nth=0")
        for step in (lambda: page.select_option(".colour", "vsc"), page.get_by_role("button", name="Plan").click):
            with repainting(page, "main"):
                step()
        page.reload()
        assert page.input_value(".colour") == "vsc" and page.inner_text("[aria-pressed=true]") == "Plan"
        page.click("#tab-schedule")
        page.select_option("[aria-label=Sheet]", "Tenure")
        assert re.search(r"affordable\s+21\s", page.inner_text(".schedule"))
        fits_a_phone(page)
        before = read_layers(saved(page, "GeoPackage", tmp_path))["buildings"]
        assert MARKUP not in (report := saved(page, "Report", tmp_path).read_text()) and "&lt;img" in report
        zipped = saved(page, "Study file", tmp_path)

        page.click("#compare")
        page.fill("#other", "2")
        page.keyboard.press("Enter")
        page.wait_for_selector(".pair .scale")
        assert page.locator(".half h1").all_inner_texts()[0].startswith("Design 4")
        assert len(set(page.locator(".scale").all_inner_texts())) == 1
        fits_a_phone(page)
        page.go_back()

        page.click("#tab-pins")
        settled(page)
        # The plan is centred on the site and fitted to its box, with a margin of 7%.
        box, middle = page.locator(".viewer canvas").bounding_box(), before["geometry"][0].centroid
        west, south, east, north = read_layers(site)["boundary"]["geometry"][0].bounds
        scale = min(box["width"] / (east - west), 0.98 * box["height"] / (north - south)) / 1.07
        page.mouse.click(
            box["x"] + box["width"] / 2 + scale * (middle.x - (west + east) / 2),
            box["y"] + box["height"] / 2 - scale * (middle.y - (south + north) / 2),
        )
        page.reload()
        page.wait_for_selector("text=Pinned: 1 building")
        page.click("#regenerate")
        page.wait_for_selector("#source:has-text('These keep your pins from design 4')")
        page.click(".design:not(.loading) .pick")
        page.wait_for_selector("text=Pinned: 1 building")
        after = read_layers(saved(page, "GeoPackage", tmp_path))["buildings"]
        [kept] = after["geometry"][after["locked"]]
        assert shapely.hausdorff_distance(kept, before["geometry"][0]) < 0.01
        page.click("#steps >> text=Brief")
        assert "pinned parts of design 4" in page.inner_text(".pinned")

        page.click("#steps >> text=Site")
        page.set_input_files("#files", zipped)
        page.click("dialog >> text=Replace >> nth=-1")
        page.wait_for_selector(".layer option:text-is('inputs/site.gpkg')", state="attached")
        page.click("#steps >> text=Brief")
        page.wait_for_selector(".ready")
        assert not page.locator(".pinned").count()
        assert field(page, "model.parking").locator("input").input_value() == "1.2"


def test_no_edit_or_file_is_lost_unasked_and_a_register_gives_a_choice_of_sites(browser, tmp_path):
    sites = [on_the_map(shapely.box(0, 0, 200, 100)), on_the_map(shapely.box(900, 0, 1200, 100))]
    write_geopackage(
        layer("sites", sites, site_name=["Mill", "St Anne's"]), BRITISH_GRID, register := tmp_path / "all.gpkg"
    )
    with served(tmp_path / "served") as client, studio(browser, url := str(client.base_url)) as page:
        study = new_study(client, {"model": {"kind": "masterplan"}})
        page.goto(f"{url}/#token={TOKEN}")
        page.click(".tile a")
        page.set_input_files("#files", register)
        page.select_option("#which-site", label="St Anne's")
        page.wait_for_selector("footer b:text-is('3 ha')")
        page.set_input_files("#files", {"name": "all.gpkg", "mimeType": "", "buffer": b"another"})
        page.click("dialog >> text=Cancel")
        page.select_option("#which-site", label="Mill")
        page.wait_for_selector("footer b:text-is('2 ha')")

        page.route("**/studio/studies/*/brief", lambda _: None)  # a check that never ends
        page.click("text=Next: the brief")
        for homes in ("40", "50"):
            with page.expect_response(lambda answer: answer.request.method == "PATCH", timeout=20_000):
                field(page, "model.homes").locator("input").fill(homes)
        assert client.get(f"/studies/{study}").json()["tables"]["model"]["homes"] == 50
        field(page, "model.homes").locator("input").fill("60")
        page.reload()
        assert field(page, "model.homes").locator("input").input_value() == "60"


def test_a_boundary_is_drawn_by_touch_and_a_wrong_token_is_asked_for_again(browser, tmp_path):
    with served(tmp_path) as client, studio(browser, url := str(client.base_url), 390, has_touch=True) as page:
        page.goto(f"{url}/#token=wrong")
        page.wait_for_selector("text=That token is not the server's")
        page.fill("#token", TOKEN)
        page.keyboard.press("Enter")
        page.click("text=New project")
        page.fill("#name", "Sketch")
        page.keyboard.press("Enter")
        page.click("#draw")
        settled(page)
        box = page.locator(".viewer canvas").bounding_box()
        for x, y in ((0.2, 0.2), (0.8, 0.2), (0.8, 0.6), (0.3, 0.6)):
            page.touchscreen.tap(box["x"] + x * box["width"], box["y"] + y * box["height"])
        box = page.locator(".viewer canvas").bounding_box()
        drag(page, box, (0.3, 0.6), (0.2, 0.6))
        shown = float(page.inner_text(".floating b").split()[0])
        page.click("#finish")
        page.wait_for_selector("text=Give its latitude")
        [boundary] = read_layers(tmp_path / "studies/sketch/drawn-boundary.gpkg")["boundary"]["geometry"]
        assert (
            boundary.area / 1e4
            == pytest.approx(shown, abs=0.01)
            == pytest.approx(boundary.envelope.area / 1e4, rel=0.02)
        )


def test_a_run_from_the_command_line_opens_and_so_does_every_models_form(browser, tmp_path):
    unpacked("format-2/growth.zip", tmp_path / "runs/city")
    with served(tmp_path) as client, studio(browser, url := str(client.base_url)) as page:
        page.goto(f"{url}/#token={TOKEN}")
        page.click("a:has-text('Finished')")
        page.locator(".design:not(.loading) .compare").first.click()
        page.locator(".design .pick").nth(1).click()
        page.wait_for_selector(".pair .figures")
        for kind, model in client.get("/studio/form").json()["models"].items():
            study = client.post("/studies", json={"name": kind, "tables": {"model": {"kind": kind}}}).json()["id"]
            page.goto(f"{url}/#/project/{study}/brief")
            page.wait_for_selector(f"#project:has-text('{kind}')")
            page.wait_for_selector("text=mending")
            assert all(field(page, f"model.{key}").count() == 1 for key in model["schema"]["properties"])


def test_a_driver_is_added_named_and_removed_without_harm_to_the_others(browser, tmp_path):
    study = townsmith.example("region", tmp_path / "studies/region")
    study.write_text(study.read_text().replace('drivers = [{ path = "region.gpkg", layer = "stations" }]', ""))
    study.write_text(study.read_text() + '[site.drivers]\nrail = { path = "region.gpkg", layer = "stations" }\n')

    def drivers_after(action):
        with page.expect_response(lambda answer: answer.request.method in ("PUT", "PATCH")):
            action()
        return tomllib.loads(study.read_text())["site"]["drivers"]

    with served(tmp_path) as client, studio(browser, url := str(client.base_url)) as page:
        page.goto(f"{url}/#token={TOKEN}")
        page.goto(f"{url}/#/project/region/site")
        rail = {"name": "rail", "path": "region.gpkg", "layer": "stations"}
        added = drivers_after(lambda: page.get_by_label("What region-slope.tif is").select_option("drivers"))
        assert added == [rail, {"path": "region-slope.tif"}]
        second = page.locator(".layer:has-text('Driver 2')")
        second.locator("summary").click()
        named = drivers_after(lambda: (second.get_by_label("Name").fill("steep"), page.keyboard.press("Tab")))
        assert named == [rail, {"path": "region-slope.tif", "name": "steep"}]
        assert drivers_after(page.locator(".layer:has-text('Driver 1') .remove").click) == named[1:]
        page.wait_for_selector("text=Drivers: steep", state="attached")
