// Unpacks the data, and joins the gallery, the views and the charts.
"use strict";

async function unpacked(text) {
  return new Response(new Blob([bytesOf(text)]).stream().pipeThrough(new DecompressionStream("gzip"))).json();
}

const nextFrame = () => new Promise((resume) => setTimeout(resume));

// Views and their curves, which share a camera and are repainted once a frame.
function stageFor(drawing) {
  const camera = newCamera(drawing), views = [], charts = [];
  let waiting = false, marked = null;
  const refresh = () => {
    waiting = false;
    views.forEach((view) => view.refresh());
    for (const { element, x, map } of camera.band === marked ? [] : charts) {
      const at = x[0] + (x.at(-1) - x[0]) * (map.places[camera.band] ?? 1);
      Plotly.relayout(element, { shapes: [{ type: "line", x0: at, x1: at, yref: "paper", y0: 0, y1: 1, line: { color: INK, width: 1, dash: "dot" } }] });
    }
    marked = camera.band;
  };
  const moved = () => { if (!waiting) { waiting = true; requestAnimationFrame(refresh); } };
  const view = (own) => views[views.push(viewer(own, camera, moved)) - 1];
  const curves = (parent, own) => own.charts.forEach(({ title, label, x, curves }) => {
    const element = chartIn(parent, title, Object.entries(curves).map(([name, y]) => line(x, y, name)), label, "", { height: 190 });
    if (own.map) charts.push({ element, x, map: own.map });
  });
  return { view, curves, refresh, moved };
}

async function main() {
  const $ = (id) => document.getElementById(id), data = await unpacked($("data").textContent), { designs, search } = data;
  const metrics = data.metrics.map(([name, words, unit]) => ({
    name, words, unit,
    text: (value) => (value == null ? "" : unit === "%" ? `${(100 * value).toFixed(1)}%` : figure(value) + (unit && unit.length < 7 ? ` ${unit}` : "")),
  }));
  for (const design of designs) design.drawing &&= await unpacked(design.drawing);
  const stages = {};
  if ($("best-view") && designs[0].drawing) {
    stages.best = stageFor(designs[0].drawing);
    $("best-view").append(stages.best.view(designs[0].drawing));
    stages.best.refresh();
  } else $("answer").className = "";

  // The user's own schemes, each beside the best design under one camera.
  const schemes = (data.schemes ?? []).map((scheme) => Object.assign(designs.find(({ id }) => id === scheme.id), scheme, { own: true }));
  for (const scheme of schemes) {
    const pair = [scheme, designs[0]].filter(({ drawing }) => drawing);
    if (!pair.length) continue;
    const both = (stages[scheme.id] = stageFor(pair[0].drawing));
    $(scheme.id).querySelector(".views").append(...pair.map(({ title, drawing }) => make("figure", {}, make("figcaption", {}, title), both.view(drawing))));
    both.refresh();
  }

  let chosen = [designs[0]];
  function show(...wanted) {
    chosen = wanted;
    designs.forEach((design) => ["picked", "compared"].forEach((name, place) => design.card.classList.toggle(name, chosen[place] === design)));
    $("picked").querySelectorAll(".js-plotly-plot").forEach((chart) => Plotly.purge(chart));
    $("picked").className = chosen.length > 1 ? "pair" : "";
    $("picked").replaceChildren();
    const drawn = chosen.find((design) => design.drawing);
    stages.picked = drawn && stageFor(drawn.drawing);
    const rowsOf = (design, some) => make("table", {}, some.map(({ name, words, text }) => make("tr", {}, make("th", {}, words), make("td", {}, text(design.metrics[name])))));
    for (const design of chosen) {
      const { drawing } = design, known = metrics.filter(({ name }) => design.metrics[name] != null), count = drawing?.charts.length ? 4 : 8;
      const side = make("div", {}, rowsOf(design, known.slice(0, count)),
        known.length > count && make("details", {}, make("summary", {}, "All figures"), rowsOf(design, known.slice(count))),
        make("ul", { className: "worse" }, design.unmet.map((text) => make("li", {}, text))), design.command && make("small", {}, "To export it:"), design.command && make("code", {}, design.command.split(/(?= --)/).map((part) => make("span", {}, part))));
      const view = drawing ? stages.picked.view(drawing) : design.command && make("p", { className: "note" }, "This file holds its figures alone. To see it, export it as .png.");
      const more = drawing && origins(drawing);
      $("picked").append(make("div", { className: `detail ${chosen.length > 1 ? "" : "alone"}` }, make("h3", {}, design.title), view, side, more));
      if (drawing) {
        const parent = drawing.map ? make("div", { className: "curves" }) : side;
        if (drawing.map) side.append(parent);
        stages.picked.curves(parent, drawing);
      }
    }
    stages.picked?.refresh();
  }
  const reveal = (...wanted) => { show(...wanted); $("picked").scrollIntoView({ block: "nearest" }); };

  for (const design of designs) {
    const lines = metrics.slice(0, Math.max(2, Math.min(3, data.objectives.length))).map(({ name, words, text }) => make("small", {}, `${words}: ${text(design.metrics[name]) || "–"}`));
    design.card = make("div", { className: design.own ? "card own" : "card" },
      make("button", { className: "pick", onclick: () => reveal(design) }, design.drawing && make("canvas"), make("b", {}, design.title), lines, design.own && make("small", { className: "yours" }, design.standing)),
      designs.length > 1 && make("button", { className: "compare", onclick: () => reveal(...new Set([chosen[0], design])) }, "Compare"));
    $("gallery").append(design.card);
  }
  show(designs[0]);
  for (const { drawing, card } of designs.filter((design) => design.drawing)) {
    await nextFrame();
    paint(card.querySelector("canvas"), drawing, { ...newCamera(drawing), zoom: 1.05 }, false);
  }

  if (search) {
    const pick = (row) => {
      if (typeof row === "string") return reveal(schemes.find(({ id }) => id === row));
      const id = search.rows.design_id[row], values = Object.fromEntries(Object.entries(search.rows).map(([name, column]) => [name, column[row]]));
      reveal(designs.find((design) => design.id === id) ?? { title: `Design ${id}`, metrics: values, unmet: [], command: data.command?.replaceAll("\0", id) });
    };
    explorer(search, metrics, data, schemes, pick, (kept) => designs.forEach(({ id, card, own }) => card.classList.toggle("filtered", Boolean(kept) && !own && !kept.has(id))));
    searchCharts(search, metrics[0], schemes);
  } else comparisonCharts(data.cases, metrics[0]);
  addEventListener("resize", () => Object.values(stages).forEach((each) => each?.moved()));

  if ("live" in document.body.dataset) {
    let timer;
    const postpone = () => { clearTimeout(timer); timer = setTimeout(() => location.reload(), 20000); };
    ["pointerdown", "pointermove", "keydown", "scroll"].forEach((kind) => addEventListener(kind, postpone));
    postpone();
  }
  document.body.dataset.ready = "";
}

main();
