// The figures of a design, or of two side by side, with what each misses.
"use strict";

// Each metric gains `text`, which words a value with its unit.
function worded(metrics) {
  return metrics.map((metric) => {
    const { unit } = metric, isRounded = (value) => Math.abs(value) >= 1e6 && unit && unit !== "m²";
    const millions = (value) => `${(value / 1e6).toLocaleString("en-GB", { maximumFractionDigits: Math.abs(value) < 1e7 ? 2 : +(Math.abs(value) < 1e9) })}M`;
    const number = (value) => (isRounded(value) ? millions(value) : figure(value)) + (unit && unit.length <= 7 ? (unit === "°" ? unit : ` ${unit}`) : "");
    return { ...metric, text: (value) => (value == null ? "" : typeof value === "string" ? value : unit === "%" ? `${(100 * value).toFixed(1)}%` : number(value)) };
  });
}

// `columns` are each a `title` and `metrics`. Of two, the better is marked where the figures as shown differ, if they are `ranked`.
function figuresTable(columns, metrics, { ranked = true, explained = false } = {}) {
  const rows = metrics.map(({ name, words, meaning, sign, text }) => {
    const values = columns.map((column) => column.metrics[name]), differ = values.length === 2 && values.every(Number.isFinite) && text(values[0]) !== text(values[1]);
    const lead = ranked && differ ? Math.sign(sign * (values[0] - values[1])) : 0;
    return make("tr", {}, make("th", { title: meaning }, words, explained && meaning && make("small", {}, meaning)), values.map((value, place) =>
      (lead === (place ? -1 : 1) ? make("td", { className: "better" }, make("b", {}, text(value))) : make("td", {}, text(value) || "–"))));
  });
  const heading = columns.some(({ title }) => title) && make("thead", {}, make("tr", {}, make("td"), columns.map(({ title }) => make("th", {}, title))));
  return make("table", { className: "figures" }, heading, make("tbody", {}, rows));
}

// The first `count`, with the rest folded away.
function figuresOf(columns, metrics, count, options) {
  const known = metrics.filter(({ name }) => columns.some((column) => column.metrics[name] != null));
  return make("div", {}, figuresTable(columns, known.slice(0, count), options),
    known.length > count && make("details", {}, make("summary", {}, "All figures"), figuresTable(columns, known.slice(count), options)));
}

// For maps by years. `last` has the final year's figures, and gives way to those of whichever year the slider shows.
function followYears(stage, designs, metrics, last, options) {
  const [{ drawing }] = designs, heading = make("h4", { className: "year" }), earlier = make("div");
  if (!designs.every((design) => design.drawing?.map?.bands.length > 1)) return;
  last.before(heading, earlier);
  stage.onYear(drawing, (band) => {
    const columns = designs.map(({ title, drawing: own }) => ({
      title: designs.length > 1 ? title : "", metrics: Object.fromEntries(Object.entries(own.map.figures).map(([name, years]) => [name, years[bandOf(own, stage.camera)]])),
    }));
    const yearly = metrics.filter(({ name }) => name in columns[0].metrics);
    last.hidden = yearly.length > 0 && designs.some((design) => bandOf(design.drawing, stage.camera) < design.drawing.map.bands.length - 1);
    heading.textContent = `Figures for ${drawing.map.bands.at(last.hidden ? band : -1)}`;
    fill(earlier, last.hidden && figuresTable(columns, yearly, options));
  });
}

// A constraint's line starts with its metric's column, which is put into words.
function missesOf(who, unmet, metrics) {
  const inWords = (line) => {
    const [, name, relation, limit, achieved] = line.match(/^(\w+): wanted (at least|at most) (\S+), achieved (\S+)$/) ?? [];
    const metric = metrics.find((each) => each.name === name), [wanted, got] = [limit, achieved].map((text) => Number(text?.replaceAll(",", "")));
    if (!metric) return line;
    if (!Number.isFinite(got) || metric.text(wanted) === metric.text(got)) return metric.words + line.slice(name.length);
    return `${metric.words}: wanted ${relation} ${metric.text(wanted)}, achieved ${metric.text(got)}`;
  };
  return unmet.length > 0 && make("div", { className: "misses" }, make("b", {}, `${who} misses:`), make("ul", {}, unmet.map((line) => make("li", {}, inWords(line)))));
}

function criteriaOf({ criteria }) {
  const row = ([criterion, wanted, achieved, met]) =>
    make("tr", {}, make("th", {}, criterion), make("td", {}, wanted), make("td", {}, achieved), make("td", { className: met ? "better" : "worse" }, met ? "yes" : "no"));
  return criteria.length > 0 && make("details", {}, make("summary", {}, "Its criteria"), make("div", { className: "scroll" }, make("table", { className: "criteria" },
    make("thead", {}, make("tr", {}, ["Criterion", "Wanted", "Achieved", "Met"].map((words) => make("th", {}, words)))), make("tbody", {}, criteria.map(row)))));
}
