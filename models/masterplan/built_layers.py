"""The layers of what is built: buildings, cores, homes, entrances and parking, in the site's coordinates."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import shapely
from numpy.typing import NDArray

from townsmith.core.arrays import Column, Floats, Ints, Shapes
from townsmith.core.layers import Layer
from townsmith.core.plan import Plan
from townsmith.core.shapes import polygons_in
from townsmith.core.site import LocalSite
from townsmith.evaluators.scene import unstack
from townsmith.models.building_rows import PAVILION, TERRACE, TOWER, corners_of
from townsmith.models.geometry import scattered
from townsmith.models.masterplan.blocks import BLOCKS
from townsmith.models.masterplan.buildings import BUILDINGS, Buildings
from townsmith.models.masterplan.flats import cores_of, is_passed_by_a_gallery, stairs_in
from townsmith.models.masterplan.parking import BAYS_TOGETHER, TREE_PIT, beside_houses
from townsmith.models.masterplan.plots import GROUND
from townsmith.models.masterplan.programme import RESIDENTIAL, apportioned
from townsmith.models.masterplan.standards import Standards
from townsmith.models.masterplan.streets import STREETS
from townsmith.models.masterplan.surfaces import KERB_BAY, carriageways
from townsmith.models.overlay import merged, tidied


class BuiltLayers:
    """Each method gives one layer of a plan."""

    def __init__(self, local: LocalSite, standards: Standards) -> None:
        self.local, self.standards = local, standards

    def _boxes(self, rows: NDArray[Any], *sides: Floats | float) -> Shapes:
        return shapely.polygons(self.local.frame.points_out(corners_of(rows, *sides).reshape(-1, 2)).reshape(-1, 4, 2))

    def buildings(self, plan: Plan) -> Layer:
        """One with shops has a prism for each of them, one for the rest of its ground floor, and one above."""
        built, blocks, programme = plan[BUILDINGS], plan[BLOCKS], plan[BUILDINGS].programme
        shops, lengths, count = built.shopfronts, built.bodies["length"], len(built.bodies)
        left, right = np.zeros(count), lengths.copy()
        left[shops.building[shops.x0 == 0]], right[shops.building[shops.x0 > 0]] = (
            shops.x1[shops.x0 == 0],
            shops.x0[shops.x0 > 0],
        )
        has_shops, names = (
            np.isin(np.arange(count), shops.building),
            [RESIDENTIAL, *(each.name for each in programme.claims)],
        )
        own_use = np.array(names, object)[
            np.where(built.bodies["form"] == PAVILION, blocks.claim[built.bodies["block"]] + 1, 0)
        ]
        upper, lobby, tall = (
            np.flatnonzero(built.storeys > has_shops),
            np.flatnonzero(has_shops),
            self.standards.shop_height,
        )
        building = np.concatenate([upper, lobby, shops.building])
        ground = np.ones(len(building) - len(upper), np.int64)
        shop_uses = np.array([use.name for use in programme.ground_floors], object)[shops.use]
        x0, x1 = (
            np.concatenate([np.zeros(len(upper)), left[lobby], shops.x0]),
            np.concatenate([lengths[upper], right[lobby], shops.x1]),
        )
        lowest = np.concatenate([np.maximum(built.lowest, has_shops)[upper], 0 * ground])
        storeys, level = np.append(built.storeys[upper], ground) - lowest, built.ground[building] + self.local.datum
        base = level + (lowest > 0) * (built.lift[building] + lowest * self.standards.storey_height)
        top, bodies = level + np.concatenate([built.heights[upper], tall * ground]), built.bodies[building]
        columns = {
            "building": built.group[building],
            "name": "",
            "plot": plan[GROUND].plot_of[building],
            "use": np.concatenate([own_use[upper], own_use[lobby], shop_uses]),
            "type": built.types[building],
            "roof": np.where(built.is_pitched[building], "pitched", "flat"),
            "base": base.round(6),
            "top": top.round(6),
            "lowest_storey": lowest,
            "storeys": storeys,
            "floor_height": ((top - base) / storeys).round(6),
            "footprint": ((x1 - x0) * bodies["depth"]).round(2),
            "locked": False,
        }
        layer = Layer(self._boxes(bodies, x0, x1, 0.0, bodies["depth"]), columns, "Polygon")
        return layer.where(np.lexsort((layer["base"], layer["building"])))

    def cores(self, plan: Plan) -> Layer:
        """Stairs and lifts, from the ground to the top floor. One is no deeper than the floors that are set back."""
        built = plan[BUILDINGS]
        is_top = ~np.isin(np.arange(len(built.base)), built.base[built.lowest > 0])
        body = np.flatnonzero(is_top & (built.bodies["form"] > TERRACE) & (built.bodies["form"] < PAVILION))
        shapes = self.local.frame.shapes_out(
            shapely.polygons(cores_of(built.bodies[body], built.core[body], self.standards))
        )
        columns = {"building": built.group[body], "lowest_storey": 0, "storeys": built.storeys[body]}
        return Layer(shapes, columns | {"stairs": stairs_in(shapes, self.standards)}, "Polygon")

    def homes(self, plan: Plan) -> Layer:
        """A flat's outline is inside its walls. Storeys count from 0."""
        built, programme = plan[BUILDINGS], plan[BUILDINGS].programme
        pile, above = unstack(built.homes["count"])
        homes = built.homes[pile]
        building, storey = homes["building"], homes["storey"] + above
        columns = {
            "home": np.arange(len(homes)),
            "building": built.group[building],
            "storey": storey,
            "type": np.array([*programme.houses.names, *programme.flats.names], object)[homes["kind"]],
            "tenure": tenures_of(built, building, programme.tenure),
            "area": homes["area"].round(2),
            "level": (
                self.local.datum + built.ground[building] + built.lift[building] + storey * self.standards.storey_height
            ).round(3),
            "gallery": is_passed_by_a_gallery(homes, built.bodies, self.standards),
        }
        return Layer(
            self._boxes(built.bodies[building], *(homes[side] for side in ("x0", "x1", "y0", "y1"))), columns, "Polygon"
        )

    def entrances(self, plan: Plan) -> Layer:
        """One for each building, in its front wall."""
        doors = self.local.frame.points_out(plan[BUILDINGS].doors)
        return Layer(shapely.points(doors), {"building": np.arange(len(doors))}, "Point")

    def parking(self, plan: Plan) -> Layer:
        """A basement's `levels` each cover its outline."""
        kinds = {
            "drive": self._drives(plan[BUILDINGS]),
            "street": self._kerbs(plan),
            "court": self._courts(plan[BUILDINGS]),
        }
        kinds["basement"] = self._basements(plan)
        shapes, spaces = (np.concatenate(each) for each in zip(*kinds.values(), strict=True))
        kind = np.repeat(np.array(list(kinds), object), [len(own) for own, _ in kinds.values()])
        levels = np.where(
            kind == "basement", np.ceil(spaces * self.standards.basement_space / shapely.area(shapes) - 1e-9), 1
        )
        return Layer(shapes, {"kind": kind, "spaces": spaces, "levels": levels.astype(np.int64)}, "Polygon").where(
            spaces > 0
        )

    def _drives(self, built: Buildings) -> tuple[Shapes, Ints]:
        houses, width, length = built.houses, self.standards.bay_width, self.standards.bay_length
        bodies, beside = houses.bodies, np.minimum(beside_houses(houses, self.standards), built.parking.drives)
        in_front, x = (
            built.parking.drives - beside,
            np.where(houses.beside[:, 0] > houses.beside[:, 1], -width, bodies["length"]),
        )
        sides = self._boxes(
            bodies, x, x + width, -bodies["setback"], np.maximum(beside * length + 0.4 - bodies["setback"], 3.0)
        )
        fronts = self._boxes(
            bodies, bodies["length"] - np.maximum(in_front, 1) * width, bodies["length"], -bodies["setback"], -0.2
        )
        return np.concatenate([sides, fronts]), np.concatenate([beside, in_front])

    def _kerbs(self, plan: Plan) -> tuple[Shapes, Ints]:
        built, streets, bay = plan[BUILDINGS], plan[STREETS], 1.25 * self.standards.bay_length
        run = BAYS_TOGETHER * bay + TREE_PIT
        row, nth = unstack(np.where(built.parking.kerbs > 0, np.ceil(built.rows["length"] / run), 0).astype(np.int64))
        rows, room = (
            built.rows[row],
            np.minimum((built.rows["length"][row] - nth * run) // bay, BAYS_TOGETHER).astype(np.int64),
        )
        spaces = np.zeros(len(row), np.int64)
        for each in np.unique(row):
            spaces[row == each] = apportioned(room[row == each], built.parking.kerbs[each])
        street = plan[BLOCKS].frontages["street"][rows["frontage"]]
        kerb = -rows["setback"] - (streets.widths - carriageways(streets))[street] / 2
        return self._boxes(rows, nth * run, nth * run + np.maximum(spaces, 1) * bay, kerb, kerb + KERB_BAY), spaces

    def _courts(self, built: Buildings) -> tuple[Shapes, Ints]:
        rows, spaces = built.rows, built.parking.courts
        far = rows["depth"] + rows["rear"] - 0.3
        return self._boxes(
            rows, 0.0, np.maximum(spaces, 1) * self.standards.bay_width, far - self.standards.bay_length - 5, far
        ), spaces

    def _basements(self, plan: Plan) -> tuple[Shapes, Ints]:
        """One for each plot, under its flats, and under their court if they need more than one level."""
        built, ground, shapes, counts = plan[BUILDINGS], plan[GROUND], [], []
        plot = np.zeros(len(built.rows), np.int64)
        plot[built.row] = ground.plot_of
        for each in np.unique(plot[built.parking.basements > 0]):
            own = (plot == each) & (built.parking.basements > 0)
            rows, spaces = built.rows[own], int(built.parking.basements[own].sum())
            needed = spaces * self.standards.basement_space / (rows["length"] @ rows["depth"])
            lengths = rows["length"] * min(needed + 1e-6, 1)
            under = shapely.union_all(shapely.polygons(corners_of(rows, 0.0, lengths, 0.0, rows["depth"])))
            if needed > 1:
                under |= under.convex_hull & ground.plots[each]
            parts = polygons_in(tidied(merged(under)))
            parts = parts[shapely.area(parts) > 1]
            shapes += list(parts)
            counts += apportioned(shapely.area(parts), spaces).tolist()
        return self.local.frame.shapes_out(np.array(shapes, object)), np.array(counts, np.int64)


def tenures_of(built: Buildings, building: Ints, wanted: Mapping[str, int]) -> Column:
    """Scattered by whole cores and short runs of houses. Each tenure gets its share of houses, and of flats.

    Towers go to the largest tenure first, so that a small one is never put all in one.
    """
    forms, names = built.bodies["form"][building], np.array(sorted(wanted, key=wanted.__getitem__), object)
    is_house, counts, found = forms <= TERRACE, np.sort(list(wanted.values())), np.empty(len(building), object)
    houses = apportioned(counts, int(is_house.sum()))
    key = scattered(len(built.bodies))[np.where(is_house, building // 6, built.base[building])] + (forms == TOWER)
    for own, shares in ((np.flatnonzero(is_house), houses), (np.flatnonzero(~is_house), counts - houses)):
        found[own[np.argsort(key[own], kind="stable")]] = np.repeat(names, shares)[: len(own)]
    return found
