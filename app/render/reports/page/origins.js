// What shaped a design: its fields, and the network that made them.
"use strict";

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

function origins(drawing) {
  const names = drawing.fields.map((field) => field.name);
  return make("div", { className: "origins" },
    drawing.fields.map((field) => make("figure", {}, make("figcaption", {}, `The ${plain(field.name)} field${field.by_rank ? ", by rank" : ""}`), drawField(drawing, field),
      make("small", {}, field.high - field.low < 0.001 ? `About ${+field.low.toFixed(3)} throughout` : `${figure(+field.low.toFixed(3))} (dark) to ${figure(+field.high.toFixed(3))} (light)`))),
    drawing.network && make("figure", { className: "wide" }, make("figcaption", {}, "The network that made them"), drawNetwork(drawing.network, names)));
}
