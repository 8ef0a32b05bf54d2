// Parallel coordinates on a 2D canvas, so that they need no WebGL and work by touch. Dragging along an axis filters.
"use strict";

const TICKS = 4;

// `filters` has a range for each metric that is filtered, and `changed` is called whenever one moves.
function parallelChart(filters, changed) {
  const canvas = make("canvas"), row = make("div", { className: "axes" }), element = make("div", { className: "parallel", id: "parallel" }, canvas, row);
  let latest = null;

  function axisFor({ name, words, meaning }) {
    const brush = make("div", { className: "brush" }), ticks = make("div"), track = make("div", { className: "track", title: "Drag to filter. Click to clear." }, ticks, brush);
    const valueAt = (event) => {
      const { top, height } = track.getBoundingClientRect(), [low, high] = latest.extents[name];
      return high - (high - low) * Math.max(0, Math.min(1, (event.clientY - top) / height));
    };
    let start = null;
    track.onpointerdown = (event) => { start = { value: valueAt(event), y: event.clientY }; track.setPointerCapture(event.pointerId); };
    track.onpointermove = (event) => {
      if (!start || (!start.hasMoved && Math.abs(event.clientY - start.y) < 4)) return;
      start.hasMoved = true;
      // An end that is dragged off the axis stays open, so that better designs pass as they arrive.
      const [low, high] = [start.value, valueAt(event)].sort((a, b) => a - b), [least, most] = latest.extents[name], slack = (most - least) / 100;
      filters[name] = [low <= least + slack ? null : low, high >= most - slack ? null : high];
      changed();
    };
    track.onpointerup = track.onpointercancel = () => {
      if (start && !start.hasMoved && delete filters[name]) changed();
      start = null;
    };
    return Object.assign(make("div", { className: "axis" }, make("span", { title: meaning }, words), track), { metric: name, track, ticks, brush });
  }

  function repaint() {
    const pen = latest && penFor(canvas);
    if (!pen) return;
    const { axes, extents, rows, kept, all } = latest, frame = canvas.getBoundingClientRect();
    const share = (name, value) => (extents[name][1] > extents[name][0] ? (value - extents[name][0]) / (extents[name][1] - extents[name][0]) : 0.5);
    const places = [...row.children].map(({ track, ticks, brush }, at) => {
      const { name, text } = axes[at], [low, high] = extents[name], box = track.getBoundingClientRect(), range = filters[name];
      fill(ticks, Array.from({ length: high > low ? TICKS + 1 : 1 }, (_, tick) => {
        const value = low + ((high - low) * tick) / TICKS, label = make("span", {}, text(value));
        label.style.bottom = `${100 * share(name, value)}%`;
        return label;
      }));
      const [from, to] = [range?.[0] ?? low, range?.[1] ?? high].map((value) => Math.max(0, Math.min(1, share(name, value))));
      Object.assign(brush.style, { display: range ? "" : "none", bottom: `${100 * from}%`, height: `${100 * (to - from)}%` });
      return (value) => [box.left + box.width / 2 - frame.left, box.bottom - frame.top - box.height * share(name, value)];
    });
    const trace = (design) => {
      const points = axes.flatMap(({ name }, at) => (rows[name][design] === null ? [] : places[at](rows[name][design])));
      pathOf([points.length === 2 ? [points[0] - 12, points[1], points[0] + 12, points[1]] : points], pen);
    };
    const thinned = (designs, most) => designs.filter((_, place) => place < 50 || place % Math.ceil(designs.length / most) === 0);
    Object.assign(pen, { strokeStyle: "#d9d8d366", lineWidth: 1 });
    for (const design of kept.length < all.length ? thinned(all, 400) : []) { pen.beginPath(); trace(design); pen.stroke(); }
    const drawn = thinned(kept, 900);
    pen.globalAlpha = Math.max(0.3, Math.min(0.9, 60 / drawn.length));
    drawn.map((design, place) => [design, place]).reverse().forEach(([design, place]) => {
      pen.strokeStyle = css(SHADES[Math.round(225 * (1 - place / drawn.length))]);
      pen.beginPath();
      trace(design);
      pen.stroke();
    });
  }

  // `kept` are the rows that pass the filters, the best first.
  element.show = (data) => {
    latest = data;
    const had = [...row.children];
    if (`${had.map(({ metric }) => metric)}` !== `${data.axes.map(({ name }) => name)}`) fill(row, data.axes.map(axisFor));
    repaint();
  };
  new ResizeObserver(repaint).observe(canvas);
  return element;
}
