// The parallel coordinates, the list, the scatter and the map, which all show the designs that pass the filters.
"use strict";

const FEWEST_TO_SETTLE = 30, MARK_RADIUS = 9;

// The row of a search's sample as a design with no drawing.
function sampled({ rows, unmet }, row) {
  const id = rows.design_id[row], metrics = Object.fromEntries(Object.entries(rows).map(([name, column]) => [name, column[row]]));
  return { id, title: `Design ${id}`, metrics, unmet: unmet[row]?.split("\n") ?? [] };
}

// `state` holds all that the reader has chosen, as plain values, so that it can outlast the page.
// `pick` is given a row or a scheme's id, and `changed` the ids that pass, or null if nothing is filtered.
// Returns a function that takes the data, and takes it again whenever there is more.
function explorer(parent, state, { pick, changed, listed = 5, marked = "drawn here" }) {
  const filters = (state.filters ??= {}), narrow = innerWidth < 700, [scatter, diversity, placed, ticks] = ["scatter", "diversity", "placed", "axes"].map((id) => make("div", { id }));
  const [matching, matches, caption] = [make("b", { id: "matching" }), make("table", { id: "matches" }), make("figcaption")];
  const clear = make("button", { id: "clear", onclick: () => { Object.keys(filters).forEach((name) => delete filters[name]); update(); } }, "Clear the filters");
  const [across, up] = ["across", "up"].map((id) => make("select", { id, onchange: ({ target }) => { state[id] = target.value; update(); } }));
  let waiting = false, data, varied, extents, all, usual;
  const parallel = parallelChart(filters, () => { if (!waiting) { waiting = true; requestAnimationFrame(update); } });
  const pairs = make("div", { id: "pairs" }, make("p", { className: "controls" }, make("label", {}, "Across ", across), make("label", {}, "Up ", up)),
    make("div", { className: "charts" }, make("figure", {}, caption, scatter, placed), make("figure", {}, make("figcaption", {}, "The diversity map: the best in each cell"), diversity)));
  parent.append(make("p", { className: "soft" }, "Each line is a design, and the brighter the better. Drag along an axis to filter them, then pick one from the list or the charts."),
    make("details", {}, make("summary", {}, "Axes"), ticks), parallel, make("p", {}, matching, " ", clear), make("div", { className: "scroll" }, matches), pairs);
  const named = (name) => varied.find((metric) => metric.name === name);
  // An axis that is filtered stays, so that no filter is ever hidden.
  const axes = () => varied.filter(({ name }) => name in filters || (state.axes ?? usual.axes).includes(name));

  function load(given) {
    data = { schemes: [], ...given };
    const { search: { rows, map }, metrics, objectives, schemes } = data, before = `${varied?.map(({ name }) => name)}`;
    all = rows.design_id.map((_, row) => row);
    extents = Object.fromEntries(metrics.filter(({ name }) => rows[name]).map(({ name }) =>
      [name, rows[name].reduce(([low, high], v) => (v === null ? [low, high] : [Math.min(low, v), Math.max(high, v)]), [Infinity, -Infinity])]));
    const varies = (name) => extents[name][0] < extents[name][1] || (objectives.includes(name) && schemes.some((own) => (own.metrics[name] ?? extents[name][0]) !== extents[name][0]));
    varied = metrics.filter(({ name }, place) => rows[name] && (!place || varies(name) || (objectives.includes(name) && Number.isFinite(extents[name][0]))));
    Object.keys(filters).forEach((name) => named(name) || delete filters[name]);
    const spread = ({ name }) => (extents[name][1] - extents[name][0]) / Math.max(...extents[name].map(Math.abs));
    const telling = varied.filter((metric) => objectives.includes(metric.name) || spread(metric) > 0.05), features = Object.keys(map?.ranges ?? {}).map(named).filter(Boolean);
    const likely = features.length > 1 ? features : objectives.length > 1 ? telling : [...telling.slice(2), ...telling];
    // The charts open on figures that the user's schemes have.
    const known = [...new Set([...likely, ...varied])].filter(({ name }) => schemes.every((own) => own.metrics[name] != null));
    const pair = schemes.length && known.length > 1 ? known : likely;
    // A search's first few designs say little of what will vary.
    if (!usual?.isSettled) usual = { isSettled: all.length >= FEWEST_TO_SETTLE, axes: telling.slice(0, narrow ? 3 : 7).map(({ name }) => name), across: (pair[0] ?? varied[0]).name, up: (pair[1] ?? varied[0]).name };
    if (before !== `${varied.map(({ name }) => name)}`) {
      [across, up].forEach((select) => fill(select, varied.map(({ name, words }) => new Option(words, name))));
      fill(ticks, varied.map(({ name, words }) => make("label", {}, make("input", { type: "checkbox", value: name, onchange: ({ target }) => {
        state.axes = varied.map((metric) => metric.name).filter((other) => (other === name ? target.checked : axes().includes(named(other))));
        if (!target.checked) delete filters[name];
        update();
      } }), ` ${words}`)));
    }
    pairs.hidden = varied.filter(({ name }) => varies(name)).length < 2;
    caption.textContent = data.search.front.length ? "The front of best trade-offs" : "The designs";
    update();
  }

  function update() {
    waiting = false;
    const { rows, rank, feasible } = data.search, ranges = Object.entries(filters);
    const passes = (row) => ranges.every(([name, [low, high]]) => rows[name][row] !== null && rows[name][row] >= (low ?? -Infinity) && rows[name][row] <= (high ?? Infinity));
    const kept = all.filter(passes).sort((a, b) => rank[a] - rank[b]), shown = axes();
    ticks.querySelectorAll("input").forEach((box) => { box.checked = shown.includes(named(box.value)); });
    parallel.show({ axes: shown, extents, rows, kept, all });
    matching.textContent = `${figure(kept.length)} of the ${figure(all.length)} designs shown match.`;
    clear.hidden = !ranges.length;
    const repeats = (row, place) => place && shown.length > 1 && shown.every(({ name, text }) => text(rows[name][row]) === text(rows[name][kept[place - 1]]));
    fill(matches, make("thead", {}, make("tr", {}, make("th", {}, "The best of them"), shown.map(({ words }) => make("th", {}, words)))),
      make("tbody", {}, kept.slice(0, 200).filter((row, place) => !repeats(row, place)).slice(0, listed).map((row) => make("tr", { onclick: () => pick(row) },
        make("td", {}, make("button", {}, `Design ${rows.design_id[row]}`), !feasible[row] && make("small", { className: "worse" }, "falls short")),
        shown.map((metric) => make("td", {}, metric.text(rows[metric.name][row])))))));
    const [x, y] = [across, up].map((select) => named((select.value = (named(state[select.id]) ?? named(usual[select.id]) ?? varied[0]).name)));
    const stars = starsFor(x, y);
    // A chart that is drawn while it is hidden does not learn its width.
    if (!pairs.hidden) {
      drawScatter(kept, x, y, stars);
      drawDiversity(kept, x, y, stars);
      for (const chart of [scatter, diversity]) {
        chart.removeAllListeners("plotly_click");
        chart.on("plotly_click", (click) => { const chosen = (chart === scatter ? markUnder(click) : null) ?? click.points[0].customdata; if (chosen != null) pick(chosen); });
      }
    }
    changed(ranges.length ? new Set(kept.map((row) => rows.design_id[row])) : null);
  }

  // Of marks that overlap, Plotly gives the smallest. This gives the nearest of the large ones, and one that is drawn before any other.
  function markUnder({ event, points: [{ xaxis, yaxis }] }) {
    const { left, top } = scatter.querySelector(".nsewdrag").getBoundingClientRect();
    const near = scatter.data.filter(({ marker }) => marker.size > 5).flatMap(({ x, y, customdata, marker }) => customdata.map((row, at) =>
      ({ row, size: marker.size, gap: Math.hypot(left + xaxis.c2p(x[at]) - event.clientX, top + yaxis.c2p(y[at]) - event.clientY) }))).filter(({ gap }) => gap <= MARK_RADIUS);
    const reach = ({ gap, size }) => gap - (size > 8 && gap <= size / 2 ? 2 * MARK_RADIUS : 0);
    return near.sort((a, b) => reach(a) - reach(b))[0]?.row;
  }

  function starsFor(x, y) {
    const { schemes, objectives } = data, lacking = (scheme) => [x, y].find(({ name }) => scheme.metrics[name] == null), some = schemes.filter((scheme) => !lacking(scheme));
    fill(placed, schemes.map((scheme) => make("small", { className: "yours" },
      `★ ${scheme.name}: ${scheme.standing}.`, lacking(scheme) && ` It is not on this chart, because it has no figure for: ${lacking(scheme).words}.`)),
      objectives.length > 2 && make("small", {}, `The front is of all ${objectives.length} objectives, so a design on it may seem beaten on these two.`));
    return {
      name: "your own", mode: "markers+text", x: some.map(({ metrics }) => metrics[x.name]), y: some.map(({ metrics }) => metrics[y.name]),
      customdata: some.map(({ id }) => id), text: some.map(({ name }) => safe(name)), hovertext: some.map(({ standing }) => safe(standing)), hoverinfo: "text",
      textposition: some.map(({ metrics }) => (2 * metrics[x.name] > extents[x.name][0] + extents[x.name][1] ? "top left" : "top right")),
      textfont: { color: YOURS, size: 13 }, cliponaxis: false, marker: { color: YOURS, size: 18, symbol: "star", line: { color: "#fff", width: 1 } },
    };
  }

  // Each design is in one trace only.
  function drawScatter(kept, x, y, stars) {
    const { rows, feasible, front } = data.search, onFront = new Set(front), id = (row) => rows.design_id[row];
    const dots = (name, some, marker) => ({
      name, mode: "markers", marker, customdata: some, x: some.map((row) => rows[x.name][row]), y: some.map((row) => rows[y.name][row]),
      text: some.map((row) => `Design ${id(row)}`), hoverinfo: "text",
    });
    const spot = (row) => `${rows[x.name][row]} ${rows[y.name][row]}`, special = kept.filter((row) => onFront.has(id(row)) || data.marked.has(id(row))), taken = new Set(special.map(spot));
    const few = kept.filter((row, place) => place % Math.ceil(kept.length / 1200) === 0 && !taken.has(spot(row)));
    plot(scatter, [
      dots("falls short", few.filter((row) => !feasible[row]), { color: "#c8c8c8", size: 5, symbol: "x" }),
      dots("feasible", few.filter((row) => feasible[row]), { color: "#56b4e9", size: 4, opacity: 0.5 }),
      dots("on the front", special.filter((row) => !data.marked.has(id(row))), { color: "#0072b2", size: 8 }),
      dots(marked, special.filter((row) => data.marked.has(id(row))), { color: "#e69f00", size: 11, symbol: "diamond", line: { color: INK, width: 1 } }),
      stars,
    ].filter((trace) => trace.x.length), x, y, { height: 380 });
  }

  function drawDiversity(kept, x, y, stars) {
    const { rows, map } = data.search, first = varied[0], bins = Math.min(map?.bins ?? 14, 60), ranges = [x, y].map(({ name }) => map?.ranges[name] ?? extents[name]);
    const bin = (axis, value) => Math.max(0, Math.min(bins - 1, Math.floor(((value - ranges[axis][0]) / (ranges[axis][1] - ranges[axis][0] || 1)) * bins)));
    const best = Array.from({ length: bins }, () => Array(bins).fill(null));
    for (const row of kept) best[bin(1, rows[y.name][row])][bin(0, rows[x.name][row])] ??= row;
    const [xs, ys] = ranges.map(([low, high]) => best.map((_, at) => low + ((high - low || 1) * (at + 0.5)) / bins));
    // A scheme that is far off the map must not shrink it.
    const around = ([low, high]) => ({ range: [low - (high - low || 1) / 20, low + 1.05 * (high - low || 1)] });
    const framed = { xaxis: axis(x, around(ranges[0])), yaxis: axis(y, around(ranges[1])) };
    plot(diversity, [{
      type: "heatmap", x: xs, y: ys, customdata: best, z: best.map((cells) => cells.map((row) => (row === null ? null : rows[first.name][row]))),
      colorscale: "Viridis", reversescale: first.sign < 0, xgap: 1, ygap: 1, hoverongaps: false, hoverinfo: "z",
      colorbar: { tickformat: axis(first).tickformat, thickness: 10, outlinewidth: 0, title: { text: safe(first.words.slice(0, 50)), side: "right" } },
    }, ...(stars.x.length ? [{ ...stars, cliponaxis: true }] : [])], x, y, { height: 380, showlegend: false, ...(stars.x.length && framed) });
  }

  return load;
}
