"""CAD as it is drawn."""

from itertools import pairwise

import numpy as np
import pyproj
import pytest
import shapely
from shapely import affinity

from samples import building_files as files
from samples.building_files import Building, draw_outline, draw_thick_outline
from tests.app.files.reading import FOOTPRINTS, GRID, HOUSES, SITE, Reading, box, line, point
from townsmith import InputError


@pytest.fixture
def space():
    """Model space, with the site's boundary."""
    space = files.new_drawing().modelspace()
    draw_outline(space, SITE, "boundary")
    return space


@pytest.fixture
def read(space, tmp_path):
    def read(*roles, fmt="asc", **layers):
        space.doc.saveas(tmp_path / "plan.dxf", fmt=fmt)
        sources = {role: {"path": "plan.dxf", **own} for role, own in ({role: {} for role in roles} | layers).items()}
        return Reading(tmp_path, crs=GRID, **{"boundary": "plan.dxf"} | sources)

    return read


def draw_lines(space, shape, layer, short=0.0):
    """Each edge on its own, and every other one backwards."""
    for number, ends in enumerate(pairwise(shapely.get_coordinates(shape))):
        start, end = ends[:: (-1) ** number]
        space.add_line(start, end - (end - start) / np.hypot(*(end - start)) * short, {"layer": layer})


def test_one_layer_may_mix_every_way_of_drawing_a_solid(space, read):
    for number, draw in enumerate(files.WAYS_TO_DRAW):
        draw(space, Building(box(40 * number, 120, 40 * number + 30, 140), 10 + number, 35))
    reading = read("buildings")
    assert reading.heights == [10, 11, 12, 13, 14, 15]
    assert reading.areas == [600] * 6
    assert not reading.left_out("buildings")


@pytest.mark.parametrize("draw", [draw_thick_outline, files.draw_mesh, files.draw_faces])
def test_a_tower_on_a_podium_stands_as_high_as_it_is_drawn(space, read, draw):
    draw(space, Building(box(0, 120, 60, 160), 8, 30))
    draw(space, Building(box(10, 130, 30, 150), 40, 38))
    shapes, heights = read("buildings").neighbours
    assert heights.tolist() == pytest.approx([8, 48])
    assert shapes[1].equals(box(10, 130, 30, 150))
    assert shapely.union_all(shapes).area == pytest.approx(2400)


def test_a_mirrored_outline_with_thickness_is_where_it_looks(space, read):
    for footprint, height, _ in HOUSES:
        mirrored = affinity.scale(footprint, -1, 1, origin=(0, 0))
        draw_outline(space, mirrored, "buildings", extrusion=(0, 0, -1), thickness=-height)
    assert read("buildings").has_the_houses()


def test_a_block_keeps_its_own_layers(space, read):
    estate = space.doc.blocks.new("ESTATE")
    for house in HOUSES:
        draw_thick_outline(estate, house)
        draw_outline(estate, house.footprint.buffer(4, join_style="mitre"), "gardens")
    space.add_blockref("ESTATE", (0, 0), {"layer": "survey"})
    assert read("buildings").has_the_houses()


def test_a_blocks_attributes_are_columns_and_its_other_layers_are_counted(space, read):
    house = space.doc.blocks.new("HOUSE")
    draw_outline(house, shapely.box(0, 0, 30, 20), "0")
    draw_outline(house, shapely.box(-4, -4, 34, 24), "fences")
    for footprint, height, _ in HOUSES:
        space.add_blockref("HOUSE", footprint.bounds[:2], {"layer": "buildings"}).add_attrib("HEIGHT", f"{height} m")
    reading = read("buildings")
    assert reading.has_the_houses()
    assert reading.left_out("buildings") == {"Parts of blocks that are on other layers": 3}


def test_a_symbol_is_a_point_at_its_insertion(space, read):
    space.doc.blocks.new("SPIRE").add_circle((3, 3), 2)
    space.add_blockref("SPIRE", point(300, 50).coords[0], {"layer": "landmarks"}).add_attrib("HEIGHT", "60")
    assert read("landmarks").site["landmarks"].shapes.tolist() == [point(300, 50, 60)]


def test_separate_lines_make_a_building_of_each_room_that_they_enclose(space, read):
    draw_lines(space, box(0, 120, 30, 140), "buildings")
    draw_lines(space, line((10, 120), (10, 140)), "buildings")
    draw_lines(space, line((100, 120), (130, 120)), "buildings")
    reading = read("buildings")
    assert reading.areas == [200, 400]
    assert reading.left_out("buildings") == {"Shapes with no area": 1}


@pytest.mark.parametrize("gap", [0.004, 0.1, -0.5])
def test_small_gaps_and_overshoots_are_closed(space, read, gap):
    space.delete_all_entities()
    draw_lines(space, SITE, "boundary", short=gap)
    reading = read()
    assert reading.site.boundary.area == pytest.approx(24_000, rel=1e-4)
    assert ("Gaps of up to 0.25 m" in reading.assumed) == (gap > 0)


def test_a_large_gap_is_refused_with_its_size_and_place(space, read):
    space.delete_all_entities()
    space.add_lwpolyline(line((3, 0), (240, 0), (240, 100), (0, 100), (0, 0)).coords)
    with pytest.raises(InputError, match=r"gap between their ends is 3 m, at \(44800[03]\.00, 5411000\.00\)"):
        read()


def test_an_inner_outline_is_a_courtyard_unless_it_is_the_inside_of_a_wall(space, read):
    draw_outline(space, box(0, 120, 50, 170) - box(10, 130, 40, 160), "buildings")
    draw_outline(space, box(60, 120, 80, 140) - box(60.3, 120.3, 79.7, 139.7), "buildings")
    assert read("buildings").areas == [1600, 400]


def test_a_hatch_counts_only_where_it_has_no_outline(space, read):
    draw_outline(space, FOOTPRINTS[0], "buildings")
    for footprint in FOOTPRINTS[:2]:
        space.add_hatch(dxfattribs={"layer": "buildings"}).paths.add_polyline_path(footprint.exterior.coords)
    reading = read("buildings")
    assert reading.areas == [600, 600]
    assert reading.left_out("buildings") == {"Hatches that fill an outline": 1}


def test_curves_keep_their_area(space, read):
    space.add_circle(point(20, 140).coords[0], 10, {"layer": "buildings"})
    bulges = [(*point(x, 140).coords[0], 1) for x in (60, 100)]
    space.add_lwpolyline(bulges, "xyb", close=True, dxfattribs={"layer": "buildings"})
    assert read("buildings").areas == [np.pi * 100, np.pi * 400]


def test_numbers_written_in_outlines_are_offered_as_heights(space, read):
    for footprint, height, _ in HOUSES:
        draw_outline(space, footprint, "buildings")
        space.add_text(f"H={height}m", dxfattribs={"layer": "notes", "insert": footprint.centroid.coords[0]})
    assert 'column = "Label"' in read("buildings").assumed
    assert read(buildings={"column": "Label"}).has_the_houses()


def test_paper_space_is_not_the_site(space, read):
    draw_outline(space.doc.paperspace(), SITE.buffer(50, join_style="mitre"), "boundary")
    reading = read()
    assert reading.site.boundary.area == pytest.approx(24_000)
    assert "paper space" in reading.assumed
    space.delete_all_entities()
    with pytest.raises(InputError, match="Move the drawing to model space"):
        read()


def test_acis_solids_are_counted_and_have_a_cure(space, read):
    for _ in range(2):
        space.add_3dsolid({"layer": "buildings"}).sab = b"ACIS BinaryFile"
    with pytest.raises(InputError, match=r"ACIS solids \(3DSOLID\): 2\. Convert them to meshes"):
        read("buildings")
    draw_thick_outline(space, HOUSES[0])
    reading = read("buildings")
    assert reading.left_out("buildings") == {"ACIS solids (3DSOLID)": 2}
    assert "Convert them to meshes" in reading.assumed


@pytest.mark.parametrize("name", ["plan.dwg", "renamed.dxf"])
def test_dwg_has_a_cure(tmp_path, name):
    (tmp_path / name).write_bytes(b"AC1032" + bytes(200))
    with pytest.raises(InputError, match="Save it as DXF"):
        Reading(tmp_path, boundary=name)


def test_the_boundary_does_not_stand_in_for_missing_buildings(space, read):
    with pytest.raises(InputError, match=r"same shapes as site\.boundary"):
        read("buildings")
    draw_lines(space, line((0, -20), (240, -20)), "roads")
    with pytest.raises(InputError, match=r"has no layer of buildings\. Its layers are: boundary, roads"):
        read("buildings")


@pytest.mark.parametrize("fmt", ["asc", "bin"])
@pytest.mark.parametrize(
    ("stated", "scale", "corner"),
    [("mm", 1000, (0, 0)), ("in", 1 / 0.0254, (0, 0)), ("ft", 1 / 0.3048, (0, 0)), ("mm", 1, (448_000, 5_411_000))],
)
def test_a_plot_in_local_coordinates_is_in_its_true_unit(tmp_path, fmt, stated, scale, corner):
    """The last is a template's unit, on a drawing in metres that has a title at the origin."""
    drawing, plot = files.new_drawing(stated), affinity.translate(shapely.box(0, 0, 80 * scale, 60 * scale), *corner)
    draw_outline(drawing.modelspace(), plot, "site")
    drawing.modelspace().add_text("Site plan", dxfattribs={"layer": "title"})
    drawing.saveas(tmp_path / "plot.dxf", fmt=fmt)
    assert Reading(tmp_path, boundary="plot.dxf").site.boundary.area == pytest.approx(4800)


def test_houses_may_be_drawn_as_three_walls_against_an_outline(space, read):
    draw_outline(space, box(10, 120, 20, 140), "buildings")
    for wall, far in ((10, 0), (20, 35)):
        space.add_lwpolyline(
            line((wall, 120), (far, 120), (far, 140), (wall, 140)).coords, dxfattribs={"layer": "buildings"}
        )
    draw_lines(space, line((10, 130), (20, 130)), "buildings")  # a ridge
    assert read("buildings").areas == [200, 200, 300]


def test_a_line_across_a_parcel_divides_it(space, read):
    draw_outline(space, SITE, "parcels")
    draw_lines(space, line((100, 0), (100, 100)), "parcels")
    assert sorted(shapely.area(read("parcels").site.shapes("parcels"))) == pytest.approx([10_000, 14_000])


def test_each_house_of_a_terrace_on_a_slope_has_its_own_ground(space, read):
    for number in range(4):
        files.draw_faces(space, Building(box(10 * number, 120, 10 * number + 10, 130), 9, 30 + 2 * number))
    assert read("buildings").heights == [9] * 4


def test_an_outline_under_a_solid_is_no_second_building(space, read):
    draw_outline(space, FOOTPRINTS[0], "buildings-2d")
    files.draw_mesh(space, HOUSES[0], "buildings-3d")
    assert read("buildings").heights == [7.5]


def test_a_layer_takes_its_siblings_but_not_what_is_frozen_or_another_thing(space, read):
    space.doc.layers.add("Buildings-Option B").freeze()
    for house, layer in zip(HOUSES, ("Buildings", "Buildings-Tall", "Buildings$Listed"), strict=True):
        draw_thick_outline(space, house, layer)
    for layer in ("Buildings-Option B", "Buildings-Demolished", "Trees", "Boundary-Ward"):
        draw_thick_outline(space, Building(box(200, 120, 220, 140), 90), layer)
    assert read("buildings").has_the_houses()
    with pytest.raises(InputError, match="has no layer of parks"):
        read("parks")


def test_a_label_belongs_to_the_smallest_outline_and_one_with_a_unit_wins(space, read):
    for shape in (box(0, 120, 60, 160), box(10, 130, 30, 150), box(70, 120, 90, 140)):
        draw_outline(space, shape, "buildings")
    for text, x in (("10", 50), ("40", 20), ("24m", 75), ("117", 85)):
        space.add_text(text, dxfattribs={"layer": "notes", "insert": point(x, 135).coords[0]})
    assert read(buildings={"column": "Label"}).heights == [10, 40, 24]


def test_a_prj_file_places_a_drawing(space, tmp_path):
    space.doc.saveas(tmp_path / "plan.dxf")
    (tmp_path / "plan.prj").write_text(pyproj.CRS(GRID).to_wkt("WKT1_ESRI"))
    assert Reading(tmp_path, boundary="plan.dxf").site.latitude == pytest.approx(48.85, abs=0.01)
