// A view of one design, with its controls and its legend. Text is only ever added as text.
"use strict";

function make(tag, properties = {}, ...children) {
  const element = Object.assign(document.createElement(tag), properties);
  element.append(...children.flat().filter((child) => child || child === 0));
  return element;
}

const plain = (name) => name.replaceAll("_", " ");
const figure = (value) => value.toLocaleString("en-GB", Math.abs(value) >= 100 ? { maximumFractionDigits: 0 } : { maximumSignificantDigits: 3 });
const SCORES = {
  score: "overall score", vsc: "daylight (VSC, %)", sun_hours: "hours of sun", scenic: "scenic view", view: "open view",
  noise_lden: "road noise (Lden, dB)", noise_night: "road noise at night (dB)", quiet_side_lden: "noise on the quiet side (Lden, dB)",
  irradiation: "a year's sun (kWh/m²)", summer_irradiation: "summer sun on walls (kWh/m²)", summer_gain: "summer sun through windows (kWh/m² of floor)",
  carbon: "whole-life carbon (t)", embodied_carbon: "embodied carbon (t)", value_per_m2: "value a m²", premium: "premiums on the market (%)", water_view: "view of water",
  access_minutes: "minutes to services",
};
const scoreWords = (name, { standing }) => (SCORES[name] ?? plain(name).replace(/^minutes /, "minutes to ")) + (standing ?? "");

// A design that is all low, with no scores on its walls, reads best as a plan.
function newCamera(drawing) {
  drawing.tallest ??= drawing.layers.reduce((most, { shapes }) => shapes.reduce((own, shape) => Math.max(own, shape[3] ?? 0), most), 0);
  const flat = !drawing.units && drawing.tallest < 0.06 * Math.hypot(...drawing.half);
  return { turn: 0.6, tilt: 0.62, zoom: 1, pan: [0, 0], score: "", flat, band: (drawing.map?.bands.length ?? 1) - 1 };
}

function paint(canvas, drawing, camera, lettered = true) {
  const [width, height] = [canvas.clientWidth, canvas.clientHeight], pen = canvas.getContext("2d");
  if (!width || !height) return;
  Object.assign(canvas, { width: width * devicePixelRatio, height: height * devicePixelRatio });
  pen.scale(devicePixelRatio, devicePixelRatio);
  const solid = drawing.solid && gl && !gl.isContextLost() && !camera.flat;
  const scale = (solid ? drawModel : drawPlan)(pen, width, height, drawing, camera);
  if (lettered && drawing.marks.length) drawMarks(pen, drawing.marks, projection(width, height, drawing, camera, scale, solid));
  const bearing = (drawing.north * Math.PI) / 180 - (solid ? camera.turn : 0);
  if (lettered) drawCompassAndScale(pen, width, height, scale, [Math.sin(bearing), -Math.cos(bearing) * (solid ? Math.sin(camera.tilt) : 1)]);
}

// From metres to the pixels that `drawPlan` or `drawModel` has put them at.
function projection(width, height, drawing, { turn, tilt, pan }, scale, solid) {
  const [cos, sin, up, level] = solid ? [Math.cos(turn), Math.sin(turn), Math.sin(tilt), Math.cos(tilt)] : [1, 0, 1, 0];
  return (x, y, z) => [
    width / 2 + pan[0] * width + scale * (cos * x - sin * y),
    height / 2 + pan[1] * width - scale * (up * (sin * x + cos * y) + level * (z - 0.3 * drawing.tallest)),
  ];
}

function ramp({ low, high }) {
  const bar = make("i", { className: "ramp" });
  bar.style.background = `linear-gradient(to right, ${VIRIDIS})`;
  return [figure(low), bar, figure(high)].map((part) => make("span", {}, part));
}

function legendOf(drawing, camera) {
  const scores = drawing.units?.scores[camera.score];
  if (scores && !camera.flat) return ramp(scores);
  const entries = new Map(drawing.map ? Object.values(drawing.map.legend) : drawing.layers.flatMap((layer) => layer.legend));
  const broken = drawing.marks.some(({ rings }) => rings.length) ? [make("span", {}, make("i", { className: "breaks" }), "breaks a rule")] : [];
  return [...entries].filter(([name]) => name).map(([name, colour]) => {
    const swatch = make("i");
    swatch.style.background = colour;
    return make("span", {}, swatch, plain(name));
  }).concat(broken);
}

// Views that share a camera move together: `moved` repaints them all.
function viewer(drawing, camera, moved) {
  const solid = drawing.solid && gl, canvas = make("canvas", { className: solid ? "solid" : "", role: "img", ariaLabel: "The design" });
  const legend = make("div", { className: "legend" }), year = make("b");
  const set = (changes) => { Object.assign(camera, changes); moved(); };
  const zoom = (factor) => set({ zoom: Math.min(30, Math.max(0.5, camera.zoom * factor)), pan: camera.pan.map((part) => part * factor) });
  const colours = solid && drawing.units && make("select", { className: "colour", onchange: () => set({ score: colours.value, flat: false }) },
    new Option("use", ""), Object.entries(drawing.units.scores).map(([name, scores]) => new Option(scoreWords(name, scores), name)));
  const flat = solid && make("button", { onclick: () => set({ flat: !camera.flat }) });
  const slider = drawing.map && make("input", {
    type: "range", max: drawing.map.bands.length - 1, ariaLabel: "Year", oninput: () => set({ band: +slider.value }),
  });
  let last = null;
  canvas.onpointerdown = (event) => { last = event; canvas.setPointerCapture(event.pointerId); };
  canvas.onpointerup = canvas.onpointercancel = () => { last = null; };
  canvas.onpointermove = (event) => {
    if (!last) return;
    const [dx, dy] = [event.clientX - last.clientX, event.clientY - last.clientY].map((step) => step / canvas.clientWidth);
    last = event;
    if (solid && !camera.flat && !event.shiftKey) set({ turn: camera.turn + 5 * dx, tilt: Math.min(1.57, Math.max(0.08, camera.tilt + 4 * dy)) });
    else set({ pan: [camera.pan[0] + dx, camera.pan[1] + dy] });
  };
  canvas.onwheel = (event) => { if (event.ctrlKey) { event.preventDefault(); zoom(event.deltaY < 0 ? 1.1 : 1 / 1.1); } };
  const controls = make("div", { className: "controls" }, colours && make("label", {}, "Colour by ", colours), flat, slider, slider && year,
    make("span", {}, make("button", { onclick: () => zoom(1.5), ariaLabel: "Zoom in" }, "+"), " ", make("button", { onclick: () => zoom(1 / 1.5), ariaLabel: "Zoom out" }, "−")),
    solid && make("small", {}, "Drag to turn, and with Shift to move"));
  const element = make("div", { className: "viewer" }, canvas, controls, legend);
  element.refresh = () => {
    const own = { ...camera, score: drawing.units?.scores[camera.score] ? camera.score : "" };
    if (colours) colours.value = own.score;
    if (flat) flat.textContent = camera.flat ? "3D" : "Plan";
    if (slider) {
      slider.value = own.band = Math.min(camera.band, slider.max);
      year.textContent = drawing.map.bands[own.band];
    }
    legend.replaceChildren(...legendOf(drawing, own));
    paint(canvas, drawing, own);
  };
  return element;
}

function origins(drawing) {
  const names = drawing.fields.map((field) => field.name);
  return make("div", { className: "origins" },
    drawing.fields.map((field) => make("figure", {}, make("figcaption", {}, `The ${plain(field.name)} field${field.by_rank ? ", by rank" : ""}`), drawField(drawing, field),
      make("small", {}, field.high - field.low < 0.001 ? `About ${+field.low.toFixed(3)} throughout` : `${figure(+field.low.toFixed(3))} (dark) to ${figure(+field.high.toFixed(3))} (light)`))),
    drawing.network && make("figure", { className: "wide" }, make("figcaption", {}, "The network that made them"), drawNetwork(drawing.network, names)));
}
