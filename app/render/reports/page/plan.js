// Drawing on a 2D canvas: plans, maps by year, fields and networks.
"use strict";

const INK = "#23262b";
const VIRIDIS = ["#440154", "#46327e", "#365c8d", "#277f8e", "#1fa187", "#4ac16d", "#a0da39", "#fde725"];

const rgbOf = (hex) => [1, 3, 5].map((at) => parseInt(hex.slice(at, at + 2), 16));
const bytesOf = (text) => Uint8Array.from(atob(text), (letter) => letter.charCodeAt(0));
const SHADES = Array.from({ length: 256 }, (_, shade) => {
  const place = (shade / 254) * 7, low = Math.min(Math.floor(place), 6);
  const [from, to] = [rgbOf(VIRIDIS[low]), rgbOf(VIRIDIS[low + 1])];
  return shade === 255 ? [230, 230, 230] : from.map((part, at) => part + (to[at] - part) * (place - low));
});

function sheet(width, height) {
  return Object.assign(document.createElement("canvas"), { width, height });
}

function pictureOf(bytes, [rows, columns], colourOf) {
  const canvas = sheet(columns, rows), image = new ImageData(columns, rows);
  bytes.forEach((value, cell) => {
    const colour = colourOf(value);
    if (colour) image.data.set([...colour, 255], 4 * cell);
  });
  canvas.getContext("2d").putImageData(image, 0, 0);
  return canvas;
}

function pathOf(lines, path = new Path2D()) {
  for (const line of lines) {
    for (let at = 0; at < line.length; at += 2) path[at ? "lineTo" : "moveTo"](line[at], line[at + 1]);
  }
  return path;
}

// The pen is in metres, and a pixel is `pixel` of them.
function drawLayers(pen, layers, pixel) {
  pen.lineJoin = "round";
  for (const { kind, legend, shapes, faint } of layers) {
    const fine = Math.min(1, 25 / Math.sqrt(shapes.length));
    pen.globalAlpha = faint ? 0.45 : 1;
    for (const [entry, lines] of kind === "prism" ? [...shapes].sort((a, b) => a[3] - b[3]) : shapes) {
      const colour = legend[entry][1], path = kind === "point" ? new Path2D() : pathOf(lines);
      if (kind === "point") path.arc(...lines[0], pixel * Math.max(1, Math.min(5, 40 / Math.sqrt(shapes.length))), 0, 7);
      pen.fillStyle = colour;
      pen.strokeStyle = kind === "line" ? colour : colour.endsWith("00") ? INK : "#0004";
      pen.lineWidth = pixel * fine * (kind === "line" ? 1.2 : 0.7);
      if (kind !== "line") pen.fill(path, "evenodd");
      if (kind !== "point") pen.stroke(path);
    }
  }
  pen.globalAlpha = 1;
}

// Returns the pixels to a metre.
function drawPlan(pen, width, height, drawing, { zoom, pan, band }) {
  const map = drawing.map;
  const [across, along] = map ? [map.shape[1] * map.cell[0], map.shape[0] * map.cell[1]] : drawing.half.map((half) => 2.1 * half);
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
    pen.scale(scale, -scale);
    drawLayers(pen, drawing.layers, Math.min(1, width / 600) / scale);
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

function drawField(drawing, field) {
  const [across, along] = drawing.half, scale = 158 / Math.max(across, along), canvas = sheet(320, 2 * along * scale + 4);
  const pen = canvas.getContext("2d"), [start, right, up] = field.corners, [rows, columns] = field.shape;
  pen.setTransform(scale, 0, 0, -scale, 160, canvas.height / 2);
  pen.clip(pathOf(drawing.layers[0].shapes.flatMap((shape) => shape[1])), "evenodd");
  const step = (end, count) => end.map((part, axis) => (part - start[axis]) / (count - 1));
  pen.transform(...step(right, columns), ...step(up, rows), ...start);
  pen.drawImage(pictureOf(bytesOf(field.bytes), field.shape, (shade) => SHADES[shade]), -1, -1, columns + 2, rows + 2);
  return canvas;
}

// Inputs on the left and outputs on the right. A link is blue if it adds, and orange if it takes away.
function drawNetwork({ nodes, links, outputs }, names) {
  const depth = new Map([[-1, 0], [-2, 0], ...nodes.map(([key]) => [key, 1])]);
  for (const _ of nodes) for (const [from, to] of links) depth.set(to, Math.max(depth.get(to), depth.get(from) + 1));
  const last = 1 + Math.max(0, ...nodes.filter(([key]) => key >= outputs).map(([key]) => depth.get(key)));
  for (let key = 0; key < outputs; key++) depth.set(key, last);
  const canvas = sheet(720, 340), pen = canvas.getContext("2d"), functions = new Map(nodes);
  const peersOf = (key) => [...depth.keys()].filter((other) => depth.get(other) === depth.get(key));
  // A column of many nodes has no room for their names, or for thick links.
  const crowded = (key) => peersOf(key).length > 10, thickest = [...depth.keys()].some(crowded) ? 1.2 : 6;
  const place = (key) => {
    const peers = peersOf(key);
    return [40 + (510 * depth.get(key)) / last, (330 * (peers.indexOf(key) + 0.5)) / peers.length];
  };
  for (const [from, to, weight] of links) {
    Object.assign(pen, { strokeStyle: weight > 0 ? "#0072b2aa" : "#e69f00aa", lineWidth: Math.min(thickest, 0.8 + Math.abs(weight)) });
    pen.stroke(pathOf([[...place(from), ...place(to)]]));
  }
  Object.assign(pen, { fillStyle: INK, font: "20px system-ui, sans-serif", textBaseline: "middle" });
  for (const key of depth.keys()) {
    const [x, y] = place(key), hidden = key >= outputs, r = crowded(key) ? 3 : 8;
    pen.fill(new Path2D(`M ${x - r} ${y} a ${r} ${r} 0 1 0 ${2 * r} 0 a ${r} ${r} 0 1 0 ${-2 * r} 0`));
    if (crowded(key)) continue;
    pen.textAlign = key < 0 ? "right" : hidden ? "center" : "left";
    const name = key < 0 ? "uv"[-key - 1] : hidden ? functions.get(key) : (names[key] ?? "streets");
    pen.fillText(name, x + (key < 0 ? -14 : hidden ? 0 : 14), y + (hidden ? 20 : 0));
  }
  return canvas;
}
