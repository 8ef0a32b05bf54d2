"""The rules that every masterplan must satisfy, checked from its exported layers. It imports nothing of townsmith."""

from collections import Counter

import networkx as nx
import numpy as np
import shapely

LEAST_AREA = {"studio": 37, "1b": 50, "2b": 61, "3b": 74, "2b_house": 70, "3b_house": 84, "4b_house": 97}
NOT_DRIVEN = ("steps", "path")


def rows(layer, chosen):
    return {name: np.ma.getdata(values)[chosen] for name, values in layer.items()}


def union(shapes):
    """On a grid, as GEOS can drop a piece where edges all but coincide."""
    return shapely.union_all([shapely.Polygon(), *shapes], grid_size=1e-4)


def broken_rules(layers, homes, mix=None, tenure=None, network=(), locked=(), kept=(), unbuilt=()):
    """A line for each rule that a plan breaks.

    `network` is the lines outside, `locked` the lines and `kept` the footprints that must stand, and `unbuilt` any
    other land that takes no building. Without a network, streets may end at the plan's own `entries`.
    """
    site = union(layers["site"]["geometry"])
    prisms = rows(layers["buildings"], layers["buildings"]["use"] != "context")
    streets = layers["streets"]
    outside = shapely.union_all(network if len(network) else layers["entries"]["geometry"])
    paved = shapely.buffer(streets["geometry"], streets["width"] / 2)
    return [
        *_of_homes(layers["homes"], homes, mix or {}, tenure or {}),
        *_of_streets(streets, site, outside, locked),
        *_of_buildings(prisms, layers, site, paved, kept, unbuilt),
        *_of_floors(prisms, layers["homes"], layers["cores"], layers["facades"]),
        *_of_land(layers, site, [*paved, *kept, *unbuilt]),
    ]


def _of_homes(layer, homes, mix, tenure):
    count = len(layer["home"])
    if abs(count - homes) > homes / 100:
        yield f"{count} homes, for a brief of {homes}"
    for column, shares in (("type", mix), ("tenure", tenure)):
        for name, share in shares.items():
            if abs((layer[column] == name).sum() - share * count) > max(0.02 * count, 1):
                yield f"the share of {name} is {(layer[column] == name).mean():.3f}, not {share}"
    if (layer["area"] < [LEAST_AREA[name] for name in layer["type"]]).any():
        yield "a home is under its least size"


def _of_streets(streets, site, outside, locked):
    lines, is_new = streets["geometry"], ~streets["existing"].astype(bool)
    ends = [[tuple(np.round(line.coords[at], 2)) for at in (0, -1)] for line in lines]
    tips = shapely.boundary(lines)
    for one, other in shapely.STRtree(lines).query(lines[is_new], "intersects").T:
        one = np.flatnonzero(is_new)[one]
        met = lines[one] & lines[other]
        if one != other and not (tips[one].buffer(0.02).covers(met) and tips[other].buffer(0.02).covers(met)):
            yield f"two streets meet away from their ends, at {met.centroid}"
    is_driven = ~np.isin(streets["class"], NOT_DRIVEN)
    for chosen, who in ((np.ones(len(lines), bool), "walkers"), (is_driven, "drivers")):
        graph = nx.Graph([pair for pair, on in zip(ends, chosen, strict=True) if on])
        pieces = list(nx.connected_components(graph))
        for piece in pieces if len(pieces) > 1 or not outside.is_empty else ():
            if not shapely.dwithin(outside, shapely.multipoints(list(piece)), 0.05):
                yield f"streets by {min(piece)} are cut off for {who}"
    degrees = Counter(end for pair in ends for end in pair)
    for end in {end for pair, new in zip(ends, is_new, strict=True) if new for end in pair if degrees[end] == 1}:
        point = shapely.Point(end)
        if not site.buffer(-10).contains(point) and not shapely.dwithin(outside, point, 0.05):
            yield f"a street ends at the boundary, at {end}, with nothing to meet"
    if len(locked) and not union(shapely.buffer(lines, 0.01)).covers(shapely.union_all(locked)):
        yield "a locked street has moved"


def _of_buildings(prisms, layers, site, paved, kept, unbuilt):
    shapes, streets = prisms["geometry"], layers["streets"]
    inner = shapely.buffer(shapes, -0.02, join_style="mitre")
    tree = shapely.STRtree(inner)
    if not shapely.contains(site, inner).all():
        yield "a building leaves the site"
    parking = layers["parking"]["geometry"][layers["parking"]["kind"] != "basement"]
    others = {"a street": paved, "a kept building": kept, "land that takes none": unbuilt, "parking": parking}
    for what, under in (others | {"open space": layers["open_space"]["geometry"]}).items():
        if len(under) and tree.query(np.array(under, object), "intersects").size:
            yield f"a building stands on {what}"
    one, other = tree.query(inner, "intersects")
    if (
        (one != other)
        & (prisms["base"][one] < prisms["top"][other] - 0.01)
        & (prisms["base"][other] < prisms["top"][one] - 0.01)
    ).any():
        yield "two buildings overlap"
    context = union(layers["buildings"]["geometry"][layers["buildings"]["use"] == "context"])
    if any((footprint - context).area > 0.1 for footprint in kept):
        yield "a kept building is gone"
    plots = dict(zip(layers["plots"]["plot"], layers["plots"]["geometry"], strict=True))
    if not shapely.contains([plots[plot] for plot in prisms["plot"]], inner).all():
        yield "a building leaves its plot"

    doors, edges = layers["entrances"], union(paved[~np.isin(streets["class"], NOT_DRIVEN)])
    near = rows(doors, shapely.distance(edges, doors["geometry"]) <= 30)
    door, prism = shapely.STRtree(shapes).query(near["geometry"], "dwithin", distance=0.05)
    if set(prisms["building"]) - set(near["building"][door][near["building"][door] == prisms["building"][prism]]):
        yield "a building has no entrance within 30 m of a street"
    areas = shapely.area(shapes)
    if areas[list(map(_is_square_cornered, shapes))].sum() < 0.9 * areas.sum():
        yield "under 90% of the footprint has right angles"


def _is_square_cornered(shape):
    steps = np.diff(shapely.get_coordinates(shape.exterior), axis=0)
    turns = np.diff(np.degrees(np.arctan2(*np.vstack([steps, steps[:1]]).T)))
    return bool((np.abs((turns + 45) % 90 - 45) <= 2).all())


def _of_floors(prisms, homes, cores, facades):
    inner = shapely.buffer(homes["geometry"], -0.02, join_style="mitre")
    home, prism = shapely.STRtree(prisms["geometry"]).query(inner, "within")
    height = homes["level"][home] + 1
    is_in = (prisms["building"][prism] == homes["building"][home]) & (prisms["use"][prism] == "residential")
    is_in &= (prisms["base"][prism] < height) & (height + 1.5 < prisms["top"][prism])
    if len(set(home[is_in])) < len(inner):
        yield "a home lies outside its building"
    lived_in = np.unique(prism[is_in & np.array(["house" not in name for name in homes["type"][home]], bool)])
    tree = shapely.STRtree(inner)
    one, other = tree.query(inner, "intersects")
    if ((one != other) & (homes["storey"][one] == homes["storey"][other])).any():
        yield "two homes overlap"
    is_flat = np.array(["house" not in name for name in homes["type"]], bool)
    if (homes["area"] > shapely.area(homes["geometry"]) * np.where(is_flat, 1, 3) + 0.02).any():
        yield "a home's area is more than its outline holds"
    if set(homes["building"][is_flat]) - set(cores["building"]) or tree.query(cores["geometry"], "intersects").size:
        yield "flats have no core, or stand in one"
    core, prism = shapely.STRtree(prisms["geometry"]).query(shapely.buffer(cores["geometry"], -0.02), "within")
    held = np.bincount(
        core, (prisms["top"] - prisms["base"])[prism] * (prisms["use"][prism] == "residential"), len(cores["building"])
    )
    tops = np.full(len(held), -np.inf)
    np.maximum.at(tops, core, prisms["top"][prism])
    for building, metres, top in zip(cores["building"], held, tops, strict=True):
        if not metres or metres < top - prisms["base"][prisms["building"] == building].min() - 0.01:
            yield f"the core of building {building:.0f} does not reach the ground"
    served = {(cores["building"][one], prisms["top"][other]) for one, other in zip(core, prism, strict=True)}
    for building, top in zip(prisms["building"][lived_in], prisms["top"][lived_in], strict=True):
        if not any(own == building and reach >= top - 0.01 for own, reach in served):
            yield f"no core reaches the top of building {building:.0f}"

    if (np.bincount(facades["home"], minlength=len(inner)) != homes["aspects"]).any() or not homes["aspects"].all():
        yield "a home has no window, or not as many as its aspects"
    x, y, z = shapely.get_coordinates(facades["geometry"], include_z=True).T
    ahead = shapely.points(x + 2 * facades["normal_x"], y + 2 * facades["normal_y"])
    window, prism = shapely.STRtree(prisms["geometry"]).query(ahead, "within")
    if (z[window] < prisms["top"][prism]).any():
        yield "a window is on a party wall"


def _of_land(layers, site, others):
    spaces, plots = layers["open_space"], layers["plots"]["geometry"]
    # A verge is what the model has left over, so it earns no credit.
    left = site - union([*others, *plots, *spaces["geometry"][spaces["kind"] != "verge"]])
    if (left.buffer(-1.5).buffer(1.5) & left).area > 0.05 * site.area:
        yield f"{left.area / site.area:.1%} of the site has no use"
    parcels = np.concatenate([plots, spaces["geometry"]])
    if shapely.area(parcels).sum() > 1.002 * union(parcels).area:
        yield "plots or open spaces overlap"
