// A design as coloured triangles and lines, for the 3D view.
"use strict";

const PANEL = 3, TEXTURED = [0, 0, 0, 0], MOST_TREES = 6000;

class Mesh {
  faces = { places: [], colours: [] };
  edges = { places: [], colours: [] };

  add(to, colour, shade, ...points) {
    for (const point of points) {
      to.places.push(point[0], point[1], point[2]);
      to.colours.push(Math.min(255, colour[0] * shade), Math.min(255, colour[1] * shade), Math.min(255, colour[2] * shade), colour[3] ?? 255);
    }
  }

  quad(colour, shade, a, b, c, d) { this.add(this.faces, colour, shade, a, b, c, a, c, d); }

  wall(colour, shade, a, b, low, high) { this.quad(colour, shade, [...a, low], [...b, low], [...b, high], [...a, high]); }

  line(colour, shade, a, b) { this.add(this.edges, colour, shade, a, b); }
}

// With a score, residential walls are cut into panels, and each takes the colour of the dwelling behind it.
function addScoredWall(mesh, floors, colours, a, b, base, top, light) {
  const length = Math.hypot(b[0] - a[0], b[1] - a[1]) || 1, [nx, ny] = [(b[1] - a[1]) / length, (a[0] - b[0]) / length];
  const count = Math.ceil(length / PANEL), along = (share) => a.map((part, axis) => part + (b[axis] - part) * share);
  const behind = Array.from({ length: count }, (_, panel) => along((panel + 0.5) / count)).map(([x, y]) => [x - 3 * nx, y - 3 * ny]);
  floors.forEach((floor, storey) => {
    const [below, above] = [storey - 1, storey + 1].map((other) => (floor[0].z + floors[other]?.[0].z) / 2);
    const homes = behind.map((place) => nearestOf(floor, ...place));
    for (let start = 0, end = 1; end <= count; end++) {
      if (end < count && homes[end] === homes[start]) continue;
      mesh.wall(colours.at(homes[start].row), 0.93 + 0.08 * light, along(start / count), along(end / count), storey ? below : base, floors[storey + 1] ? above : top);
      start = end;
    }
  });
}

function addPitchedRoof(mesh, ring, eaves, ridge, colour, gableColour, sun) {
  const [a, b, c, d] = [0, 2, 4, 6].map((at) => [ring[at], ring[at + 1], eaves]), middle = (p, q) => [(p[0] + q[0]) / 2, (p[1] + q[1]) / 2, ridge];
  const [start, end] = [middle(a, d), middle(b, c)], facing = (p, q) => ((p[0] - q[0]) * sun[0] + (p[1] - q[1]) * sun[1]) / Math.hypot(p[0] - q[0], p[1] - q[1]);
  mesh.quad(colour, 0.93 + 0.14 * facing(a, d), a, b, end, start);
  mesh.quad(colour, 0.93 + 0.14 * facing(d, a), c, d, start, end);
  mesh.add(mesh.faces, gableColour, 0.82 + 0.17 * facing(a, b), d, a, start);
  mesh.add(mesh.faces, gableColour, 0.82 + 0.17 * facing(b, a), b, c, end);
  mesh.line(colour, 0.6, start, end);
}

function addTrees(mesh, { shapes, legend }, sun) {
  const SIDES = 6, LEVELS = 4, on = (side, level) => {
    const [round, down] = [(2 * Math.PI * (side + level / 2)) / SIDES, (Math.PI * level) / LEVELS];
    return [Math.cos(round) * Math.sin(down), Math.sin(round) * Math.sin(down), Math.cos(down)];
  };
  shapes.slice(0, MOST_TREES).forEach(([entry, [[x, y]], crown, ground], at) => {
    const colour = rgbOf(legend[entry][1]), middle = [x, y, ground + 1.5 + crown / 2];
    for (let level = 0; level < LEVELS; level++) for (let side = 0; side < SIDES; side++) {
      for (const [across, down] of [[0, 0], [1, 0], [0, 1], [1, 0], [1, 1], [0, 1]]) {
        const normal = on(side + across, level + down), light = normal.reduce((sum, part, axis) => sum + part * sun[axis], 0);
        mesh.add(mesh.faces, colour, 0.84 + 0.05 * (at % 4) + 0.24 * light, middle.map((part, axis) => part + (normal[axis] * crown) / 2));
      }
    }
  });
}

// The faces and then the edges, each as places and colours. A colour with no alpha shows the plan beneath.
function meshOf(drawing, shown) {
  const mesh = new Mesh(), sun = drawing.sun ?? USUAL_SUN, [x, y] = drawing.half.map((half) => half + drawing.margin);
  mesh.quad(TEXTURED, 1, [-x, -y, -0.05], [x, -y, -0.05], [x, y, -0.05], [-x, y, -0.05]);
  const colours = shown && coloursOf(shown.scores, shown.range), onRoofs = shown && roofPointsOf(shown.scores);
  const roofColours = onRoofs && coloursOf(shown.scores.roofs, shown.range);
  const roofColour = ([px, py, pz]) => {
    const far = (point) => (point.x - px) ** 2 + (point.y - py) ** 2 + 100 * (point.z - pz) ** 2, near = onRoofs(px - 30, py - 30, px + 30, py + 30);
    return near.length ? roofColours.at(near.reduce((best, point) => (far(point) < far(best) ? point : best)).row) : UNSCORED;
  };
  for (const layer of drawing.layers.filter(({ kind }) => kind === "prism")) {
    for (const [entry, rings, base, top, roof, storeys] of layer.shapes) {
      const role = layer.roles[entry], floors = shown && role === "homes" ? floorsIn(drawing, rings, base, top) : [], isMeasured = onRoofs && role !== "context";
      const colour = shown && !isSlope(layer) ? UNSCORED : rgbOf(layer.legend[entry][1]), eaves = roof ? top : top + drawing.gable[0];
      const walls = roof || shown ? colour : colour.map((part) => 0.3 * part + 0.7 * 246);
      for (let at = 0; at < roof?.length; at += 8) {
        for (const corner of [0, 2, 4].map((step) => [roof[at + step], roof[at + step + 1], top])) {
          mesh.add(mesh.faces, isSlope(layer) ? TEXTURED : isMeasured ? roofColour(corner) : colour, 1, corner);
        }
      }
      if (!roof) {
        const middle = [(rings[0][0] + rings[0][4]) / 2, (rings[0][1] + rings[0][5]) / 2];
        const own = isMeasured ? roofColour([...middle, top]) : floors.length ? colours.at(nearestOf(floors.at(-1), ...middle).row) : colour;
        addPitchedRoof(mesh, rings[0], eaves, top + drawing.gable[1], own, shown ? own : walls, sun);
      }
      eachSide(rings, (ax, ay, bx, by) => {
        const length = Math.hypot(bx - ax, by - ay) || 1, [nx, ny] = [(by - ay) / length, (ax - bx) / length], light = nx * sun[0] + ny * sun[1];
        if (floors.length) addScoredWall(mesh, floors, colours, [ax, ay], [bx, by], base, eaves, light);
        else mesh.wall(walls, isSlope(layer) ? 0.92 + 0.06 * light : 0.82 + 0.17 * light, [ax, ay], [bx, by], base, eaves);
        if (isSlope(layer)) return;
        mesh.line(colour, 0.55, [ax, ay, eaves + 0.05], [bx, by, eaves + 0.05]);
        for (let storey = 1; roof && !shown && role !== "context" && storey < storeys; storey++) {
          const level = base + ((top - base) * storey) / storeys;
          mesh.line(colour, 0.68 + 0.15 * light, [ax + nx / 20, ay + ny / 20, level], [bx + nx / 20, by + ny / 20, level]);
        }
      });
    }
  }
  if (!shown) drawing.layers.filter(isTrees).forEach((layer) => addTrees(mesh, layer, sun));
  return [mesh.faces, mesh.edges].map(({ places, colours: tints }) => [new Float32Array(places), new Uint8Array(tints)]);
}
