// The charts. Plotly reads tags in labels, so every name from a run goes through `safe`.
"use strict";

const OKABE_ITO = ["#0072b2", "#e69f00", "#009e73", "#cc79a7", "#56b4e9", "#d55e00", "#f0e442", "#555555"];
const YOURS = "#a8327f";
const safe = (text) => String(text).replaceAll("&", "&amp;").replaceAll("<", "&lt;");
const wrapped = (text, width) => safe(text).replace(new RegExp(`(.{1,${width}})(?: |$)`, "g"), "$1<br>").replace(/<br>$/, "");

// `label` is text, or a metric.
function axis(label, more = {}) {
  const { words = label, unit = "" } = label, text = wrapped(words + (unit && unit !== "%" && unit.length < 7 ? `, ${unit}` : ""), 32);
  const tickformat = unit === "%" ? ".3~%" : "";
  return { title: { text, standoff: 8 }, tickformat, automargin: true, zeroline: false, gridcolor: "#ecebe6", fixedrange: true, ...more };
}

function plot(element, traces, x, y, more = {}) {
  const layout = {
    height: 320, margin: { l: 10, r: 10, t: 10, b: 10 }, colorway: OKABE_ITO, font: { family: "system-ui, sans-serif", size: 12, color: INK },
    legend: { orientation: "h", y: 1, yanchor: "bottom" }, hovermode: "closest", xaxis: axis(x), yaxis: axis(y), ...more,
  };
  return Plotly.react(element, traces, layout, { displayModeBar: false, responsive: true });
}

function chartIn(parent, title, ...rest) {
  const element = make("div");
  parent.append(make("figure", {}, make("figcaption", {}, title), element));
  plot(element, ...rest);
  return element;
}

function line(x, y, name, more = {}) {
  return { x, y, name: safe(name), mode: x.length > 1 ? "lines" : "markers", ...more };
}

function searchCharts({ curve, species, spent, rows }, objective, schemes) {
  const parent = document.getElementById("search"), x = curve.generation, none = { width: 0 };
  if (x.length > 1) {
    chartIn(parent, "Convergence", [
      line(x, curve.low, "", { line: none, showlegend: false }),
      line(x, curve.high, "four in five designs", { line: none, fill: "tonexty", fillcolor: "#0072b222" }),
      line(x, curve.median, "median", { line: { color: OKABE_ITO[4], width: 1 } }),
      line(x, curve.best, "best so far", { line: { color: OKABE_ITO[0], width: 2.5 } }),
      ...schemes.filter(({ metrics }) => metrics[objective.name] != null).map(({ name, metrics }) =>
        line([x[0], x.at(-1)], Array(2).fill(metrics[objective.name]), name, { line: { color: YOURS, width: 1.5, dash: "dash" } })),
    ], "Generation", objective);
    if (curve.rate.some(Boolean)) chartIn(document.getElementById("throughput"), "Throughput", [line(x, curve.rate, "")], "Generation", "Designs a second", { yaxis: axis("Designs a second", { rangemode: "tozero" }) });
  } else {
    if (new Set(rows[objective.name]).size > 1) chartIn(parent, "The spread of the starts", [{ type: "histogram", x: rows[objective.name] }], objective, "Designs", { bargap: 0.05 });
    const rate = curve.rate[0];
    document.getElementById("throughput").append(make("p", {}, rate ? `${figure(rate)} designs a second.` : ""));
  }
  if (curve.hypervolume) chartIn(parent, "Growth of the front", [line(x, curve.hypervolume, "")], "Generation", "Hypervolume");
  if (spent.improved.some((share) => share !== null) && spent.designs.length > 1) {
    chartIn(parent, "How the evaluations were spent", [line(spent.designs, spent.improved, "beat their parents"), line(spent.designs, spent.repeated, "repeated an earlier design")],
      "Designs tried", "", { yaxis: axis({ words: "Share of designs", unit: "%" }, { rangemode: "tozero" }) });
  }
  const bands = Object.entries(species).map(([name, counts]) => line(x, counts, name, { stackgroup: "all", line: { width: 0.5 } }));
  if (bands.length > 1 && x.length > 1) chartIn(parent, "Species", bands, "Generation", "New designs", { showlegend: false });
}

function comparisonCharts(cases, objective) {
  const parent = document.getElementById("comparison"), colour = (place) => OKABE_ITO[place % OKABE_ITO.length];
  const curves = cases.flatMap(({ name, curves }, place) => curves.map((curve, seed) => line(curve.designs, curve.best, name, {
    legendgroup: `${place}`, showlegend: !seed && cases.length <= 12, line: { color: colour(place), width: curves.length > 1 ? 1 : 2.5 },
  })));
  chartIn(parent, "The best so far, in each run", curves, "Designs tried", objective, { height: 380 });
  const boxes = cases.map(({ name, results }, place) => ({
    type: "box", x: results, name: wrapped(name, 28), boxpoints: "all", pointpos: 0, marker: { color: colour(place) },
  }));
  if (cases[0].results) chartIn(parent, "Each run's result", boxes.reverse(), "Higher is better", "", { showlegend: false, height: Math.max(380, 36 * cases.length) });
}

// The parallel coordinates, the list, the scatter and the map all show the designs that pass the filters.
function explorer({ rows, feasible, rank, front, map }, metrics, data, schemes, pick, filtered) {
  const $ = (id) => document.getElementById(id), all = rows.design_id.map((_, row) => row), onFront = new Set(front);
  const extent = (name) => rows[name].reduce(([low, high], v) => (v === null ? [low, high] : [Math.min(low, v), Math.max(high, v)]), [Infinity, -Infinity]);
  const differs = (name) => data.objectives.includes(name) && schemes.some(({ metrics }) => (metrics[name] ?? extent(name)[0]) !== extent(name)[0]);
  const varied = metrics.filter(({ name }, place) => rows[name] && (!place || extent(name)[0] < extent(name)[1] || differs(name)));
  const [first, sign] = [varied[0], data.signs[0]], narrow = innerWidth < 700, filters = new Map();
  const spread = ({ name }) => (extent(name)[1] - extent(name)[0]) / Math.max(...extent(name).map(Math.abs));
  const telling = varied.filter((metric, place) => place < data.objectives.length || spread(metric) > 0.05);
  const shown = new Set(telling.slice(0, narrow ? 3 : 7)), axes = () => varied.filter((metric) => shown.has(metric));
  const named = (name) => varied.find((metric) => metric.name === name), features = Object.keys(map?.ranges ?? {}).map(named).filter(Boolean);
  const usual = features.length > 1 ? features : data.objectives.length > 1 ? telling : [...telling.slice(2), ...telling];
  // The charts open on figures that the user's schemes have.
  const known = [...new Set([...usual, ...varied])].filter(({ name }) => schemes.every(({ metrics }) => metrics[name] != null));
  const pair = schemes.length && known.length > 1 ? known : usual;
  ["across", "up"].forEach((id, place) => {
    $(id).append(...varied.map(({ name, words }) => new Option(words, name)));
    Object.assign($(id), { value: (pair[place] ?? first).name, onchange: update });
  });
  $("axes").append(...varied.map((metric) => make("label", {}, make("input", {
    type: "checkbox", checked: shown.has(metric), onchange: (event) => { shown[event.target.checked ? "add" : "delete"](metric); reset(); },
  }), ` ${metric.words}`)));
  $("clear").onclick = reset;
  $("pairs").hidden = varied.filter(({ name }) => extent(name)[0] < extent(name)[1] || differs(name)).length < 2;

  function reset() {
    filters.clear();
    const dimensions = axes().map(({ name, words, unit }) => ({
      label: wrapped(words, narrow ? 14 : 20).split("<br>").slice(0, 3).join("<br>"), values: rows[name], tickformat: unit === "%" ? ".3~%" : ",.4~r",
    }));
    const trace = { type: "parcoords", dimensions, labelside: "top", rangefont: { size: 1, color: "#fff" }, unselected: { line: { color: "#ddd", opacity: 0.2 } },
      line: { color: rows.fitness, colorscale: "Viridis" } };
    plot($("parallel"), [trace], "", "", { height: 380, margin: { l: 56, r: 56, t: 76, b: 16 } });
    update();
  }

  function update() {
    const passes = (row) => [...filters].every(([name, ranges]) => ranges.some(([low, high]) => rows[name][row] >= low && rows[name][row] <= high));
    const kept = all.filter(passes).sort((a, b) => rank[a] - rank[b]);
    $("matching").textContent = `${figure(kept.length)} of the ${figure(all.length)} designs shown match.`;
    $("clear").hidden = !filters.size;
    $("matches").replaceChildren(
      make("thead", {}, make("tr", {}, make("th", {}, "The best of them"), axes().map(({ words }) => make("th", {}, words)))),
      make("tbody", {}, kept.slice(0, 5).map((row) => make("tr", { onclick: () => pick(row) },
        make("td", {}, make("button", {}, `Design ${rows.design_id[row]}`)), axes().map((metric) => make("td", {}, metric.text(rows[metric.name][row])))))),
    );
    const [x, y] = [named($("across").value), named($("up").value)];
    const dots = (name, some, marker) => ({
      name, mode: "markers", marker, customdata: some, x: some.map((row) => rows[x.name][row]), y: some.map((row) => rows[y.name][row]),
      text: some.map((row) => `Design ${rows.design_id[row]}`), hoverinfo: "text",
    });
    const few = kept.filter((_, place) => place % Math.ceil(kept.length / 1200) === 0), drawn = new Set(data.designs.map(({ id }) => id));
    const lacking = (scheme) => [x, y].find(({ name }) => scheme.metrics[name] == null), placed = schemes.filter((scheme) => !lacking(scheme));
    const stars = {
      name: "your own", mode: "markers+text", x: placed.map(({ metrics }) => metrics[x.name]), y: placed.map(({ metrics }) => metrics[y.name]),
      customdata: placed.map(({ id }) => id), text: placed.map(({ name }) => safe(name)), hovertext: placed.map(({ standing }) => safe(standing)), hoverinfo: "text",
      textposition: placed.map(({ metrics }) => (2 * metrics[x.name] > extent(x.name)[0] + extent(x.name)[1] ? "top left" : "top right")),
      textfont: { color: YOURS, size: 13 }, cliponaxis: false, marker: { color: YOURS, size: 18, symbol: "star", line: { color: "#fff", width: 1 } },
    };
    $("placed")?.replaceChildren(...schemes.map((scheme) => make("small", { className: "yours" },
      `★ ${scheme.name}: ${scheme.standing}.`, lacking(scheme) && ` It is not on this chart, because it has no figure for: ${lacking(scheme).words}.`)),
      make("small", {}, data.objectives.length > 2 && `The front is of all ${data.objectives.length} objectives, so a design on it may seem beaten on these two.`));
    plot($("scatter"), [
      dots("falls short", few.filter((row) => !feasible[row]), { color: "#c8c8c8", size: 5, symbol: "x" }),
      dots("feasible", few.filter((row) => feasible[row]), { color: "#56b4e9", size: 5, opacity: 0.6 }),
      dots("on the front", kept.filter((row) => onFront.has(rows.design_id[row])), { color: "#0072b2", size: 7 }),
      dots("in the gallery", kept.filter((row) => drawn.has(rows.design_id[row])), { color: "#e69f00", size: 12, symbol: "diamond", line: { color: INK, width: 1 } }),
      stars,
    ].filter((trace) => trace.x.length), x, y, { height: 380 });

    const bins = Math.min(map?.bins ?? 14, 60), ranges = [x, y].map(({ name }) => map?.ranges[name] ?? extent(name));
    const bin = (axis, value) => Math.max(0, Math.min(bins - 1, Math.floor(((value - ranges[axis][0]) / (ranges[axis][1] - ranges[axis][0] || 1)) * bins)));
    const best = Array.from({ length: bins }, () => Array(bins).fill(null));
    for (const row of kept) best[bin(1, rows[y.name][row])][bin(0, rows[x.name][row])] ??= row;
    const [xs, ys] = ranges.map(([low, high]) => best.map((_, at) => low + ((high - low || 1) * (at + 0.5)) / bins));
    // A scheme that is far off the map must not shrink it.
    const around = ([low, high]) => ({ range: [low - (high - low || 1) / 20, low + 1.05 * (high - low || 1)] });
    const framed = { xaxis: axis(x, around(ranges[0])), yaxis: axis(y, around(ranges[1])) };
    plot($("diversity"), [{
      type: "heatmap", x: xs, y: ys, customdata: best, z: best.map((cells) => cells.map((row) => (row === null ? null : rows[first.name][row]))),
      colorscale: "Viridis", reversescale: sign < 0, xgap: 1, ygap: 1, hoverongaps: false, hoverinfo: "z", colorbar: { tickformat: axis(first).tickformat, thickness: 10, outlinewidth: 0 },
    }, ...(placed.length ? [{ ...stars, cliponaxis: true }] : [])], x, y, { height: 380, showlegend: false, ...(placed.length && framed) });
    filtered(filters.size ? new Set(kept.map((row) => rows.design_id[row])) : null);
  }

  reset();
  $("parallel").on("plotly_restyle", () => {
    filters.clear();
    $("parallel").data[0].dimensions.forEach(({ constraintrange: ranges, values }) => {
      if (ranges?.length) filters.set(Object.keys(rows).find((name) => rows[name] === values), Array.isArray(ranges[0]) ? ranges : [ranges]);
    });
    update();
  });
  for (const id of ["scatter", "diversity"]) $(id).on("plotly_click", ({ points }) => points[0].customdata === null || pick(points[0].customdata));
}
