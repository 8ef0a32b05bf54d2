// Views of designs, with their controls and legends. Those on one stage share a camera and a scale of colours.
"use strict";

// A design that is all low, with no scores on its walls, reads best as a plan.
function newCamera(drawing) {
  const flat = !drawing.units && tallestIn(drawing) < 0.06 * Math.hypot(...drawing.half);
  return { turn: 0.6, tilt: 0.62, zoom: 1, pan: [0, 0], score: "", flat, band: null };
}

function tallestIn(drawing) {
  return (drawing.tallest ??= drawing.layers.filter(({ kind }) => kind === "prism")
    .reduce((most, { shapes }) => shapes.reduce((own, shape) => Math.max(own, shape[3]), most), 0));
}

// Of a map by years: the one that is shown, which is at first the last.
const bandOf = (drawing, camera) => Math.min(camera.band ?? Infinity, (drawing.map?.bands.length ?? 1) - 1);
const isSolid = (drawing, camera) => drawing.solid && hasWebGL() && !camera.flat;

// Returns the pixels to a metre, and a function from metres to pixels.
function paint(canvas, drawing, camera, { shown = null, lettered = true } = {}) {
  const pen = penFor(canvas), [width, height] = [canvas.clientWidth, canvas.clientHeight], solid = isSolid(drawing, camera);
  if (!pen) return null;
  tallestIn(drawing);
  const scale = (solid ? drawModel : drawPlan)(pen, width, height, drawing, { ...camera, band: bandOf(drawing, camera) }, shown);
  const at = projection(width, height, drawing, camera, scale, solid), bearing = (drawing.north * Math.PI) / 180 - (solid ? camera.turn : 0);
  if (lettered) {
    if (!solid && !shown) drawStoreys(pen, drawing, at, scale);
    if (drawing.marks.length) drawMarks(pen, drawing.marks, at);
    drawCompassAndScale(pen, width, height, scale, [Math.sin(bearing), -Math.cos(bearing) * (solid ? Math.sin(camera.tilt) : 1)]);
  }
  return { pen, scale, at };
}

// From metres to the pixels that `drawPlan` or `drawModel` has put them at.
function projection(width, height, drawing, { turn, tilt, pan }, scale, solid) {
  const [cos, sin, up, level] = solid ? [Math.cos(turn), Math.sin(turn), Math.sin(tilt), Math.cos(tilt)] : [1, 0, 1, 0];
  return (x, y, z = 0) => [
    width / 2 + pan[0] * width + scale * (cos * x - sin * y),
    height / 2 + pan[1] * width - scale * (up * (sin * x + cos * y) + level * (z - 0.3 * drawing.tallest)),
  ];
}

function legendOf(drawing, shown, solid) {
  if (shown) {
    const bar = make("i", { className: "ramp" }), inPlan = shown.scores.roofs ? "Roofs show their own." : "Each roof shows the mean of the homes beneath.";
    bar.style.background = `linear-gradient(to right, ${VIRIDIS})`;
    return [make("span", { className: "scale" }, figure(shown.range[0]), bar, figure(shown.range[1])), make("span", {}, SCORES[shown.name]?.[1], !solid && ` ${inPlan}`)];
  }
  const entries = new Map(drawing.map ? Object.values(drawing.map.legend) : drawing.layers.flatMap((layer) => layer.legend));
  const broken = drawing.marks.some(({ rings }) => rings.length) ? [make("span", {}, make("i", { className: "breaks" }), "breaks a rule")] : [];
  return [...entries].filter(([name]) => name).map(([name, colour]) => {
    const swatch = make("i");
    swatch.style.background = colour;
    return make("span", {}, swatch, plain(name));
  }).concat(broken);
}

// One finger or the mouse turns a model and moves a plan. Two fingers move and zoom either. A press that stays still is a tap.
function followPointers(canvas, { press, drag, zoom, tap, hover }) {
  const held = new Map(), placeOf = (event) => {
    const { left, top } = canvas.getBoundingClientRect();
    return [event.clientX - left, event.clientY - top];
  };
  let travelled = 0;
  canvas.onpointerdown = (event) => {
    travelled = held.size ? Infinity : 0;
    held.set(event.pointerId, placeOf(event));
    canvas.setPointerCapture(event.pointerId);
    press(placeOf(event));
  };
  canvas.onpointercancel = (event) => held.delete(event.pointerId);
  canvas.onpointerup = (event) => held.delete(event.pointerId) && travelled < 6 && event.button === 0 && tap(placeOf(event));
  canvas.onpointerleave = () => hover(null);
  canvas.oncontextmenu = (event) => event.preventDefault();
  canvas.onpointermove = (event) => {
    const [now, last] = [placeOf(event), held.get(event.pointerId)];
    if (!last) return hover(now);
    const other = [...held].find(([id]) => id !== event.pointerId)?.[1], step = now.map((part, axis) => (part - last[axis]) / canvas.clientWidth / held.size);
    travelled += Math.hypot(now[0] - last[0], now[1] - last[1]);
    held.set(event.pointerId, now);
    drag(step, Boolean(other) || event.shiftKey || event.buttons > 1, now);
    const apart = (place) => Math.hypot(place[0] - other[0], place[1] - other[1]) || 1;
    if (other) zoom(apart(now) / apart(last), now.map((part, axis) => (part + other[axis]) / 2));
  };
  return placeOf;
}

// `wheel` lets the wheel zoom without Ctrl. A view's `tool` may draw over its plan, and take its taps and drags, in metres.
function viewer(drawing, stage, { wheel = false } = {}) {
  const { camera } = stage, canvas = make("canvas", { role: "img", ariaLabel: "The design" }), legend = make("div", { className: "legend" }), year = make("b");
  const set = (changes) => { Object.assign(camera, changes); stage.moved(); };
  const zoom = (wanted, place = [canvas.clientWidth / 2, canvas.clientHeight / 2]) => {
    const factor = Math.min(40, Math.max(0.3, camera.zoom * wanted)) / camera.zoom;
    const fixed = [place[0] - canvas.clientWidth / 2, place[1] - canvas.clientHeight / 2].map((part) => part / canvas.clientWidth);
    set({ zoom: camera.zoom * factor, pan: camera.pan.map((part, axis) => fixed[axis] + (part - fixed[axis]) * factor) });
  };
  let painted = null, grabbed = null;
  const inMetres = (place) => {
    const [x, y] = painted.at(0, 0);
    return [(place[0] - x) / painted.scale, (y - place[1]) / painted.scale, 1 / painted.scale];
  };
  const tool = () => (painted && !isSolid(drawing, camera) ? element.tool : null);
  const placeOf = followPointers(canvas, {
    zoom,
    press: (place) => { grabbed = tool()?.grab?.(...inMetres(place)); },
    drag: ([dx, dy], isMove, place) => {
      if (grabbed) grabbed(...inMetres(place));
      else if (isSolid(drawing, camera) && !isMove) set({ turn: camera.turn + 5 * dx, tilt: Math.min(1.57, Math.max(0.08, camera.tilt + 4 * dy)) });
      else set({ pan: [camera.pan[0] + dx, camera.pan[1] + dy] });
    },
    tap: (place) => tool()?.tap(...inMetres(place)),
    hover: (place) => tool()?.hover(...(place ? inMetres(place) : [])),
  });
  canvas.onwheel = (event) => {
    if (!wheel && !event.ctrlKey) return;
    event.preventDefault();
    zoom(Math.exp(-Math.max(-60, Math.min(60, event.deltaY * (event.deltaMode ? 20 : 1))) / 400), placeOf(event));
  };
  const colours = drawing.units && make("select", { className: "colour", onchange: () => set({ score: colours.value }) },
    new Option("use", ""), Object.entries(drawing.units.scores).map(([name, scores]) => new Option(scoreWords(name, scores), name)));
  const modes = drawing.solid && [["Plan", true], ["3D", false]].map(([words, flat]) => make("button", { onclick: () => set({ flat }) }, words));
  const slider = drawing.map?.bands.length > 1 && make("input", { type: "range", max: drawing.map.bands.length - 1, ariaLabel: "Year", oninput: () => set({ band: +slider.value }) });
  const hint = make("small");
  const controls = make("div", { className: "controls" }, modes && make("span", { className: "joined" }, modes), colours && make("label", {}, "Colour by ", colours), slider, slider && year,
    make("span", { className: "joined" }, make("button", { onclick: () => zoom(1.5), ariaLabel: "Zoom in" }, "+"), make("button", { onclick: () => zoom(1 / 1.5), ariaLabel: "Zoom out" }, "−"),
      make("button", { onclick: () => set({ zoom: 1, pan: [0, 0] }) }, "Fit")), hint);
  const element = make("div", { className: "viewer" }, canvas, controls, legend);
  element.refresh = () => {
    const scores = drawing.units?.scores[camera.score], solid = isSolid(drawing, camera);
    const shown = scores ? { name: camera.score, scores, range: rangeOf(stage.drawings, camera.score) } : null;
    if (colours) colours.value = shown?.name ?? "";
    if (modes) {
      modes.forEach((button, place) => { button.ariaPressed = Boolean(place) === solid; });
      modes[1].disabled = !hasWebGL();
      hint.textContent = solid ? "Drag to turn. Move with Shift, or two fingers." : hasWebGL() ? "" : "3D needs WebGL, which this browser has turned off.";
    }
    if (slider) {
      slider.value = bandOf(drawing, camera);
      year.textContent = drawing.map.bands[slider.value];
    }
    fill(legend, legendOf(drawing, shown, solid));
    painted = paint(canvas, drawing, camera, { shown });
    tool()?.draw(painted.pen, painted.at, painted.scale);
  };
  new ResizeObserver(stage.moved).observe(canvas);
  return element;
}

// Its views are repainted together, once a frame. Each of its `listeners` is called then.
function stageFor(drawings, camera = newCamera(drawings[0])) {
  const views = [], listeners = [];
  let waiting = false;
  const refresh = () => {
    waiting = false;
    views.forEach((view) => view.refresh());
    listeners.forEach((listener) => listener());
  };
  const moved = () => { if (!waiting) { waiting = true; requestAnimationFrame(refresh); } };
  const onYear = (drawing, listener) => {
    let last;
    listeners.push(() => last === bandOf(drawing, camera) || listener((last = bandOf(drawing, camera))));
  };
  const curves = (parent, drawing) => drawing.charts.forEach(({ title, label, x, curves }) => {
    const element = chartIn(parent, title, Object.entries(curves).map(([name, y]) => line(x, y, name)), label, "", { height: 190 });
    if (drawing.map) onYear(drawing, (band) => {
      const at = x[0] + (x.at(-1) - x[0]) * drawing.map.places[band];
      if (element.data) Plotly.relayout(element, { shapes: [{ type: "line", x0: at, x1: at, yref: "paper", y0: 0, y1: 1, line: { color: INK, width: 1, dash: "dot" } }] });
    });
  });
  const stage = { camera, drawings, refresh, moved, onYear, curves, view: (drawing, options) => views[views.push(viewer(drawing, stage, options)) - 1] };
  return stage;
}
