// Plans and maps, on a 2D canvas.
"use strict";

const RED_LINE = "#d0342c", USUAL_SUN = [0.45, -0.55, 0.7];

const isSlope = (layer) => layer.name === "ground";
const isTrees = (layer) => layer.kind === "point" && layer.shapes[0]?.length > 2;
const solidsOf = (drawing) => drawing.layers.filter((layer) => layer.kind === "prism" && !isSlope(layer));
const css = (colour) => `rgb(${colour.slice(0, 3).map(Math.round)})`;

function pictureOf(bytes, [rows, columns], colourOf) {
  const canvas = sheet(columns, rows), image = new ImageData(columns, rows);
  bytes.forEach((value, cell) => {
    const colour = colourOf(value);
    if (colour) image.data.set([...colour, 255], 4 * cell);
  });
  canvas.getContext("2d").putImageData(image, 0, 0);
  return canvas;
}

// Shapes that follow each other and look alike share a path, which makes moving a plan quick. Prisms go from the lowest.
function batchesOf(layer) {
  if (layer.batches) return layer.batches;
  const batches = (layer.batches = []), isPrism = layer.kind === "prism";
  for (const [entry, lines, , top] of isPrism ? [...layer.shapes].sort((a, b) => a[3] - b[3] || a[0] - b[0]) : layer.shapes) {
    const level = isPrism ? top : 0, last = batches.at(-1);
    if (last?.entry !== entry || last.level !== level || last.count > 200) batches.push({ entry, level, count: 0, path: new Path2D() });
    pathOf(lines, batches.at(-1).path);
    batches.at(-1).count++;
  }
  return batches;
}

function addDisc(path, x, y, radius) {
  path.moveTo(x + radius, y);
  path.arc(x, y, radius, 0, 2 * Math.PI);
}

// In all that follows, the pen is in metres, and a pixel is `pixel` of them.
function drawLayer(pen, layer, pixel, fillWith) {
  const { kind, legend, shapes, faint } = layer, fine = Math.min(1, 25 / Math.sqrt(shapes.length));
  Object.assign(pen, { lineJoin: "round", globalAlpha: faint ? 0.45 : 1 });
  if (kind === "point") {
    const radius = pixel * Math.max(1, Math.min(5, 40 / Math.sqrt(shapes.length)));
    shapes.forEach(([entry, [[x, y]], crown], at) => {
      pen.fillStyle = crown ? css(rgbOf(legend[entry][1]).map((part) => part * (0.86 + 0.06 * (at % 5)))) : legend[entry][1];
      pen.globalAlpha = crown ? 0.85 : pen.globalAlpha;
      pen.beginPath();
      addDisc(pen, x, y, crown ? crown / 2 : radius);
      pen.fill();
    });
  } else for (const { entry, path } of batchesOf(layer)) {
    const colour = legend[entry][1], isClear = colour.endsWith("00");
    pen.fillStyle = fillWith ?? colour;
    pen.strokeStyle = kind === "line" ? colour : isClear ? (legend.length > 1 ? "#0000" : INK) : kind === "prism" ? "#0006" : "#00000024";
    pen.lineWidth = pixel * (kind === "line" ? 1.2 * fine : 0.7 * Math.max(fine, 0.6));
    if (kind !== "line") pen.fill(path);
    pen.stroke(path);
  }
  pen.globalAlpha = 1;
}

// On level ground. The walls that face away from the sun all wind one way, so that one path fills them all once.
function drawShadows(pen, drawing) {
  if (!drawing.shadows) {
    const sun = drawing.sun ?? USUAL_SUN, onSlope = drawing.layers.some(isSlope), path = (drawing.shadows = new Path2D());
    for (const [, rings, base, top] of solidsOf(drawing).flatMap((layer) => layer.shapes)) {
      const [dx, dy] = [0, 1].map((axis) => (-sun[axis] / Math.max(sun[2], 0.2)) * (top - (onSlope ? base : 0)));
      eachSide(rings, (ax, ay, bx, by) => (by - ay) * dx + (ax - bx) * dy > 0 && pathOf([[ax, ay, bx, by, bx + dx, by + dy, ax + dx, ay + dy]], path));
    }
  }
  pen.fillStyle = "#212b4533";
  pen.fill(drawing.shadows);
}

// All that lies under the buildings. `shown` is the score that colours the design, with its range, if one does.
function drawGround(pen, drawing, pixel, shown) {
  for (const layer of drawing.layers) if (layer.kind !== "prism" && !isTrees(layer)) drawLayer(pen, layer, pixel);
  const [x, y] = drawing.half.map((half) => half + drawing.margin), measured = shown?.scores.ground;
  if (shown) {
    pen.fillStyle = "#f6f5f199";
    pen.fillRect(-x, -y, 2 * x, 2 * y);
  }
  if (measured) {
    const [xs, ys] = measured.places, gaps = xs.slice(1).map((next, at) => Math.hypot(next - xs[at], ys[at + 1] - ys[at]));
    const radius = 0.72 * gaps.sort((a, b) => a - b)[gaps.length >> 1], colours = coloursOf(measured, shown.range);
    xs.forEach((across, at) => {
      pen.fillStyle = css(colours.at(at).map((part) => 0.7 * part + 76));
      pen.beginPath();
      addDisc(pen, across, ys[at], radius);
      pen.fill();
    });
  }
  drawShadows(pen, drawing);
}

function drawRedLine(pen, drawing, pixel) {
  Object.assign(pen, { strokeStyle: RED_LINE, lineWidth: 1.4 * pixel });
  pen.stroke(pathOf(drawing.outline));
}

// The half of each pitched roof that is turned from the sun.
function drawPitches(pen, drawing) {
  if (!drawing.pitches) {
    const sun = drawing.sun ?? USUAL_SUN, path = (drawing.pitches = new Path2D());
    for (const [, [ring], , , roof] of solidsOf(drawing).flatMap((layer) => layer.shapes)) {
      if (roof) continue;
      const [ax, ay, bx, by, cx, cy, dx, dy] = ring, ridge = [(bx + cx) / 2, (by + cy) / 2, (ax + dx) / 2, (ay + dy) / 2];
      pathOf([[...((ax - dx) * sun[0] + (ay - dy) * sun[1] < 0 ? [ax, ay, bx, by] : [dx, dy, cx, cy]), ...ridge]], path);
    }
  }
  pen.fillStyle = "#00000026";
  pen.fill(drawing.pitches);
}

// Each part of a roof takes the mean of the homes beneath it, or its own value if roofs were measured.
function drawScores(pen, drawing, pixel, { scores, range }) {
  const onRoofs = roofPointsOf(scores), colours = coloursOf(onRoofs ? scores.roofs : scores, range), holder = onRoofs ? scores.roofs : drawing;
  holder.cells ??= solidsOf(drawing)
    .flatMap(({ shapes, roles }) => shapes.filter(([entry]) => (onRoofs ? roles[entry] !== "context" : roles[entry] === "homes")))
    .sort((a, b) => a[3] - b[3]).map(([, rings, , top]) => {
      const floors = onRoofs ? [standingIn(rings, onRoofs)].filter(({ length }) => length) : floorsIn(drawing, rings, -Infinity, top);
      const fullest = floors.reduce((most, floor) => (floor.length > most.length ? floor : most), []);
      const rows = fullest.map(({ x, y }) => floors.map((floor) => nearestOf(floor, x, y).row));
      return { outline: pathOf(rings), cells: cellsOf(rings, fullest).map((path, at) => ({ path, rows: rows[at] })) };
    });
  for (const { outline, cells } of holder.cells) {
    pen.save();
    if (cells.length > 1) pen.clip(outline);
    for (const { rows, path } of cells) {
      Object.assign(pen, { lineWidth: pixel / 2, fillStyle: css(colours.mean(rows)) });
      pen.strokeStyle = pen.fillStyle;
      pen.fill(cells.length > 1 ? path : outline);
      if (cells.length > 1) pen.stroke(path);
    }
    pen.restore();
    Object.assign(pen, { strokeStyle: "#0006", lineWidth: 0.6 * pixel });
    pen.stroke(outline);
  }
}

// On each flat roof that has room, from the highest. The pen is in pixels.
function drawStoreys(pen, drawing, at, scale) {
  drawing.labels ??= solidsOf(drawing).flatMap(({ shapes, roles }) => shapes.filter(([entry, , , , roof, , total]) => roof && total && roles[entry] !== "context"))
    .sort((a, b) => b[3] - a[3]).map(([, rings, , , , , total]) => {
      const [west, south, east, north] = boundsOf(rings[0]), [x, y] = [(west + east) / 2, (south + north) / 2];
      return { x, y, total, room: encloses(rings, x, y) ? distanceTo(rings, x, y) : 0 };
    });
  Object.assign(pen, { fillStyle: INK, font: "11px system-ui, sans-serif", textAlign: "center", textBaseline: "middle" });
  const taken = [];
  for (const { x, y, total } of drawing.labels.filter(({ room }) => room * scale > 6)) {
    const [u, v] = at(x, y, 0);
    if (taken.some(([p, q]) => Math.abs(p - u) < 16 && Math.abs(q - v) < 13)) continue;
    taken.push([u, v]);
    pen.fillText(total, u, v);
  }
}

// Returns the pixels to a metre.
function drawPlan(pen, width, height, drawing, { zoom, pan, band }, shown) {
  const map = drawing.map;
  const [across, along] = map ? [map.shape[1] * map.cell[0], map.shape[0] * map.cell[1]] : drawing.half.map((half) => 2.14 * half);
  const scale = zoom * Math.min(width / across, (height * 0.98) / along);
  pen.save();
  pen.translate(width / 2 + pan[0] * width, height / 2 + pan[1] * width);
  if (map) {
    map.values ??= bytesOf(map.bytes);
    const size = map.shape[0] * map.shape[1], colours = {};
    for (const [code, [, colour]] of Object.entries(map.legend)) colours[code] = rgbOf(colour);
    pen.scale(scale, scale);
    pen.imageSmoothingEnabled = false;
    const picture = pictureOf(map.values.subarray(band * size, (band + 1) * size), map.shape, (code) => colours[code]);
    pen.drawImage(picture, -across / 2, -along / 2, across, along);
  } else {
    const pixel = Math.min(1, Math.max(0.6, width / 600)) / scale;
    pen.scale(scale, -scale);
    drawGround(pen, drawing, pixel, shown);
    if (!shown) drawing.layers.filter(isTrees).forEach((layer) => drawLayer(pen, layer, pixel));
    for (const layer of solidsOf(drawing)) drawLayer(pen, layer, pixel, shown && css(UNSCORED));
    if (shown) drawScores(pen, drawing, pixel, shown);
    else drawPitches(pen, drawing);
    drawRedLine(pen, drawing, pixel);
  }
  pen.restore();
  return scale;
}

// Outlines the roofs of buildings that break a rule, and writes each name once, where it covers no other.
function drawMarks(pen, marks, at) {
  const taken = [], written = new Set(), red = "#c1121f";
  Object.assign(pen, { strokeStyle: red, lineWidth: marks.length > 100 ? 1 : 2, lineJoin: "round", font: "12px system-ui, sans-serif", textAlign: "center", textBaseline: "middle" });
  for (const { rings, top } of marks) pen.stroke(pathOf(rings.map((ring) => ring.flatMap((x, place) => (place % 2 ? [] : at(x, ring[place + 1], top))))));
  Object.assign(pen, { strokeStyle: "#fffd", lineWidth: 3 });
  const room = marks.length > 30 ? 30 : 4;
  for (const { name, place, top, rings } of marks) {
    const [x, y] = at(...place, top), half = pen.measureText(name).width / 2;
    if (!name || written.has(name) || taken.some(([u, v, other]) => Math.abs(u - x) < half + other + room && Math.abs(v - y) < 10 + room)) continue;
    taken.push([x, y, half]);
    written.add(name);
    pen.fillStyle = rings.length ? red : INK;
    pen.strokeText(name, x, y);
    pen.fillText(name, x, y);
  }
}

// `north` is its direction on the screen.
function drawCompassAndScale(pen, width, height, scale, north) {
  const most = width / 5 / scale, power = 10 ** Math.floor(Math.log10(most));
  const metres = [5, 2, 1].find((step) => step * power <= most) * power;
  Object.assign(pen, { fillStyle: "#fffc", font: "12px system-ui, sans-serif", textAlign: "left", textBaseline: "middle" });
  pen.fillRect(8, height - 30, metres * scale + 62, 22);
  pen.fill(new Path2D(`M ${width - 58} ${height - 34} a 24 24 0 1 0 48 0 a 24 24 0 1 0 -48 0`));
  pen.fillStyle = INK;
  pen.fillRect(14, height - 21, metres * scale, 3);
  pen.fillText(metres >= 1000 ? `${metres / 1000} km` : `${metres} m`, 20 + metres * scale, height - 19);
  const [x, y] = north.map((part) => part / Math.hypot(...north));
  const at = (ahead, aside) => [width - 34 + ahead * x - aside * y, height - 34 + ahead * y + aside * x];
  pen.fill(pathOf([[...at(6, 0), ...at(-16, 6), ...at(-11, 0), ...at(-16, -6)]]));
  pen.textAlign = "center";
  pen.fillText("N", ...at(14, 0));
}
