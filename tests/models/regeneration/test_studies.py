"""Regeneration studies from published files to exports."""

import shutil

import networkx as nx
import numpy as np
import openpyxl
import pytest
import shapely

import townsmith
from oracles.exported import read_layers
from oracles.regeneration_checks import check_scheme
from samples.plans import plan_of, tables_of
from samples.sites import BRITISH_GRID, layer, on_the_map, real_file, write_study
from tests.commands import repeatable_table
from tests.pictures import undrawn
from townsmith.core.site import DOMAINS
from townsmith.engine.opening import open_study
from townsmith.files.gis.geopackage import write_geopackage
from townsmith.models.regeneration.settings import RegenerationSettings

SHORT = "population = 8\ngenerations = 3"
PLAIN = "code,Employment_rank,Crime_rank,Health_rank,Housing_and_Access_rank"
OFFICIAL = (
    "LSOA code (2011);Employment Rank (where 1 is most deprived);Crime Rank (where 1 is most deprived);"
    "Health Deprivation and Disability Rank (where 1 is most deprived);"
    "Barriers to Housing and Services Rank (where 1 is most deprived)"
)
RANKS = np.arange(1001, 1037).reshape(9, 4) * np.arange(1, 10)[:, None]


def table(heading=PLAIN, cell="{}".format, separator=",", code="E{}".format, ranks=RANKS):
    return "\n".join([heading, *(separator.join([code(n), *map(cell, row)]) for n, row in enumerate(ranks))])


def write_town(folder, text=None, encoding="utf-8"):
    squares = [shapely.box(x, y, x + 500, y + 500) for x in (-600, -100, 400) for y in (-600, -100, 400)]
    layers = (
        layer("boundary", [on_the_map(shapely.box(0, 0, 280, 240))])
        | layer("deprivation", [on_the_map(square) for square in squares], LSOA11CD=[f"E{n}" for n in range(9)])
        | layer("centres", [on_the_map(shapely.Point(-500, -520))])
        | layer("roads", [on_the_map(shapely.LineString([(-600, -10), (900, -10)]))], highway=["residential"])
        | layer("services", [on_the_map(shapely.Point(-300, 0))], use=["Open space"])
    )
    (folder / "town.gpkg").unlink(missing_ok=True)
    write_geopackage(layers, BRITISH_GRID, folder / "town.gpkg")
    (folder / "ranks.csv").write_text(text or table(), encoding)
    site = dict.fromkeys(layers, "town.gpkg") | {"deprivation": {"path": "town.gpkg", "ranks": "ranks.csv"}}
    return write_study(folder / "=town.toml", site, "", SHORT, kind="regeneration")


@pytest.fixture(scope="module")
def town(tmp_path_factory):
    folder = tmp_path_factory.mktemp("town")
    return write_town(folder), townsmith.run(folder / "=town.toml", folder / "run", workers=0), folder / "run"


def test_the_exported_layers_meet_the_programme_and_give_the_stored_walks(town):
    study, run, folder = town
    check_scheme(
        read_layers(folder / "best.gpkg"), run.best, RegenerationSettings(**townsmith.check(study).settings["model"])
    )
    graph = run.design().graph()
    kinds = nx.get_node_attributes(graph, "kind")
    lengths = nx.shortest_path_length(graph, next(n for n in graph if kinds[n] == "health"), weight="length")
    assert np.mean([lengths[n] for n in graph if kinds[n] == "residential"]) == pytest.approx(run.best["walk_health"])


@pytest.mark.ray
@undrawn()
def test_a_moved_run_extends_on_ray_to_the_table_of_an_unbroken_one(town, tmp_path):
    shutil.copytree(town[2], tmp_path / "moved")
    townsmith.resume(tmp_path / "moved", generations=6, workers=1)
    townsmith.run(town[0], tmp_path / "whole", workers=0, overrides={"optimiser.generations": 6})
    assert repeatable_table(tmp_path / "moved").equals(repeatable_table(tmp_path / "whole"))


def test_the_x3d_opens_in_assimp_with_the_buildings_at_their_heights(town, tmp_path):
    assimp = pytest.importorskip("assimp_py", reason="assimp-py has no wheel for this platform")
    scene = assimp.import_file(str(town[1].export(tmp_path / "plan.x3d")), assimp.Process_Triangulate)
    corners = np.concatenate([np.reshape(mesh.vertices, (-1, 3))[np.asarray(mesh.indices)] for mesh in scene.meshes])
    a, b, c = corners.reshape(-1, 3, 3).swapaxes(0, 1)
    roofs = np.cross(b - a, c - a)[np.minimum(a[:, 1], np.minimum(b[:, 1], c[:, 1])) > 1]
    layers = town[1].design().layers
    assert np.abs(roofs[:, 1]).sum() / 2 == pytest.approx(shapely.area(layers["buildings"]["geometry"]).sum(), rel=1e-3)
    west, south, east, north = layers["site"]["geometry"][0].bounds
    assert np.ptp(corners, axis=0) == pytest.approx([east - west, 9, north - south], abs=0.5)


def test_the_log_has_a_row_for_each_generation_and_keeps_text_as_text(town, tmp_path):
    book, rows = openpyxl.load_workbook(town[1].export(tmp_path / "log.xlsx")), town[1].evaluations.to_pylist()
    log = list(book["Generations"].values)[1:]
    assert [line[:2] for line in log] == [(0, 8), (1, 7), (2, 7)]
    assert log[-1][3] == pytest.approx(town[1].best["fitness"])
    assert log[1][5] == pytest.approx(np.mean([row["fitness"] for row in rows if row["generation"] == 1]))
    assert (book["Study"]["B2"].value, book["Study"]["B2"].data_type) == ("=town", "s")


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        (table(), "utf-8-sig"),
        ("Indices, 2019\n\n" + table(OFFICIAL, lambda rank: f"{rank:,}", ";") + "\n;;;;\nSource: ©", "cp1252"),
        (table(PLAIN.replace(",", "\t"), "{}.0".format, "\t", " e{} ".format), "utf-16"),
        (table(cell=lambda rank: f'"{rank:,}"'), "utf-8"),
        (table(cell="{:.6E}".format), "utf-8"),
    ],
)
def test_ranks_are_read_however_they_were_saved(tmp_path, text, encoding):
    site = open_study(write_town(tmp_path, text, encoding), {}).site
    assert np.array_equal(np.column_stack([site["deprivation"][f"{domain}_rank"] for domain in DOMAINS]), RANKS)
    assert tuple(site.points("centres")[0]) == pytest.approx(on_the_map(shapely.Point(-500, -520)).coords[0])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (table(code="W{}".format), "shares no code with the outlines. Its first row has W0.* theirs has E0"),
        (table(ranks=RANKS[:7]), "no ranks for 2 of the areas by the site: E7, E8"),
        (table(ranks=RANKS % 5 + 1), "deciles, not ranks"),
        (table(PLAIN.replace("rank", "decile")), 'only "Employment_decile" for employment, which is not a rank'),
        (table(ranks=RANKS / 7e4), "which is not a rank"),
        (table(cell="{:.1E}".format), "which is not a rank"),
        (table(PLAIN.replace("Crime", "Income")), "no column for crime"),
        (table(PLAIN.replace("rank", "percentile")), "which is not a rank"),
        (table(PLAIN + ",Crime_rank_2010"), "several columns that could be the crime ranks"),
        (table() + "\nE3,5,6,7,8", "the code E3 more than once"),
    ],
)
def test_ranks_that_cannot_be_used_are_refused(tmp_path, text, message):
    with pytest.raises(townsmith.InputError, match=f"ranks.csv.*{message}"):
        townsmith.check(write_town(tmp_path, text))


@pytest.mark.parametrize(("year", "predictor"), [(2010, "anfis"), (2019, "distance")])
def test_it_runs_in_bilston_on_the_published_ranks(tmp_path, year, predictor):
    corners = [
        (394_450, 295_450),
        (395_000, 295_380),
        (395_280, 295_600),
        (395_200, 295_980),
        (394_750, 296_050),
        (394_480, 295_850),
    ]
    write_geopackage(layer("boundary", [shapely.Polygon(corners)]), BRITISH_GRID, tmp_path / "bilston.gpkg")
    outlines, ranks = (real_file(f"deprivation/wolverhampton_{name}") for name in ("lsoa11.geojson", f"imd{year}.csv"))
    site = {"boundary": "bilston.gpkg", "deprivation": {"path": outlines, "ranks": ranks}}
    prepared = open_study(
        write_study(tmp_path / "study.toml", site, f'predictor = "{predictor}"', SHORT, kind="regeneration"), {}
    )
    plan = plan_of(prepared)
    check_scheme(tables_of(plan), prepared.pipeline.measure(plan).metrics, prepared.study.model_settings)
    assert (len(prepared.site["deprivation"]["code"]), round(prepared.site.boundary.area / 1e4, -1)) == (158, 40)
