// The charts. Plotly reads tags in labels, so every name from a run goes through `safe`.
"use strict";

const OKABE_ITO = ["#0072b2", "#e69f00", "#009e73", "#cc79a7", "#56b4e9", "#d55e00", "#f0e442", "#555555"];
const YOURS = "#a8327f";
const safe = (text) => String(text).replaceAll("&", "&amp;").replaceAll("<", "&lt;");
const wrapped = (text, width) => safe(text).replace(new RegExp(`(.{1,${width}})(?: |$)`, "g"), "$1<br>").replace(/<br>$/, "");

// `label` is text, or a metric.
function axis(label, more = {}) {
  const { words = label, unit = "" } = label, text = wrapped(words + (unit && unit !== "%" && unit.length <= 7 ? `, ${unit}` : ""), 32);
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

const clearCharts = (parent) => parent.querySelectorAll(".js-plotly-plot").forEach((chart) => Plotly.purge(chart));

function chartIn(parent, title, ...rest) {
  const element = make("div");
  parent.append(make("figure", {}, make("figcaption", {}, title), element));
  plot(element, ...rest);
  return element;
}

function line(x, y, name, more = {}) {
  return { x, y, name: safe(name), mode: x.length > 1 ? "lines" : "markers", ...more };
}

function searchCharts(parent, throughput, { curve, species, spent, rows }, objective, schemes) {
  const x = curve.generation, none = { width: 0 };
  if (x.length > 1) {
    chartIn(parent, "Convergence", [
      line(x, curve.low, "", { line: none, showlegend: false }),
      line(x, curve.high, "four in five designs", { line: none, fill: "tonexty", fillcolor: "#0072b222" }),
      line(x, curve.median, "median", { line: { color: OKABE_ITO[4], width: 1 } }),
      line(x, curve.best, "best so far", { line: { color: OKABE_ITO[0], width: 2.5 } }),
      ...schemes.filter(({ metrics }) => metrics[objective.name] != null).map(({ name, metrics }) =>
        line([x[0], x.at(-1)], Array(2).fill(metrics[objective.name]), name, { line: { color: YOURS, width: 1.5, dash: "dash" } })),
    ], "Generation", objective);
    if (curve.rate.some(Boolean)) chartIn(throughput, "Throughput", [line(x, curve.rate, "")], "Generation", "Designs a second", { yaxis: axis("Designs a second", { rangemode: "tozero" }) });
  } else {
    if (new Set(rows[objective.name]).size > 1) chartIn(parent, "The spread of the starts", [{ type: "histogram", x: rows[objective.name] }], objective, "Designs", { bargap: 0.05 });
    const rate = curve.rate[0];
    throughput.append(make("p", {}, rate ? `${figure(rate)} designs a second.` : ""));
  }
  if (curve.hypervolume) chartIn(parent, "Growth of the front", [line(x, curve.hypervolume, "")], "Generation", "Hypervolume");
  if (spent.improved.some((share) => share !== null) && spent.designs.length > 1) {
    chartIn(parent, "How the evaluations were spent", [line(spent.designs, spent.improved, "beat their parents"), line(spent.designs, spent.repeated, "repeated an earlier design")],
      "Designs tried", "", { yaxis: axis({ words: "Share of designs", unit: "%" }, { rangemode: "tozero" }) });
  }
  const bands = Object.entries(species).map(([name, counts]) => line(x, counts, name, { stackgroup: "all", line: { width: 0.5 } }));
  if (bands.length > 1 && x.length > 1) chartIn(parent, "Species", bands, "Generation", "New designs", { showlegend: false });
}

function comparisonCharts(parent, cases, objective) {
  const colour = (place) => OKABE_ITO[place % OKABE_ITO.length];
  const curves = cases.flatMap(({ name, curves }, place) => curves.map((curve, seed) => line(curve.designs, curve.best, name, {
    legendgroup: `${place}`, showlegend: !seed && cases.length <= 12, line: { color: colour(place), width: curves.length > 1 ? 1 : 2.5 },
  })));
  chartIn(parent, "The best so far, in each run", curves, "Designs tried", objective, { height: 380 });
  const boxes = cases.map(({ name, results }, place) => ({
    type: "box", x: results, name: wrapped(name, 28), boxpoints: "all", pointpos: 0, marker: { color: colour(place) },
  }));
  if (cases[0].results) chartIn(parent, "Each run's result", boxes.reverse(), "Higher is better", "", { showlegend: false, height: Math.max(380, 36 * cases.length) });
}
