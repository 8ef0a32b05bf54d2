// The report: unpacks its data, joins the gallery, the views and the charts, and keeps the reader's place when it renews.
"use strict";

const $ = (id) => document.getElementById(id);
const IS_LIVE = "live" in document.body.dataset, QUIET_SECONDS = 10, KEPT_AS = `townsmith ${location.pathname}`;

async function unpacked(text) {
  return new Response(new Blob([bytesOf(text)]).stream().pipeThrough(new DecompressionStream("gzip"))).json();
}

const drawings = new Map();

// With its drawing unpacked. Most of a front never is.
async function opened(design) {
  if (design.drawing && !drawings.has(design.drawing)) drawings.set(design.drawing, await unpacked(design.drawing));
  return { ...design, drawing: drawings.get(design.drawing) };
}

// What the reader had chosen before the page renewed itself. A frame in a notebook has no storage.
function keptState() {
  try {
    const kept = JSON.parse(sessionStorage.getItem(KEPT_AS));
    sessionStorage.removeItem(KEPT_AS);
    return kept ?? {};
  } catch {
    return {};
  }
}

function renewWhenLeftAlone(state) {
  let timer, isPressed = false;
  const renew = () => {
    if (isPressed) return postpone();
    Object.assign(state, { scroll: scrollY, open: [...document.querySelectorAll("details")].map(({ open }) => open) });
    // The newer page may not have drawn what is chosen, so its drawing is kept too if there is room.
    for (const chosen of [state.chosen, state.chosen?.map((design) => ({ ...design, drawing: null }))]) {
      try {
        sessionStorage.setItem(KEPT_AS, JSON.stringify({ ...state, chosen }));
        history.scrollRestoration = "manual";
        break;
      } catch { /* Storage is full or turned off. */ }
    }
    location.reload();
  };
  const postpone = (event) => {
    isPressed = event?.buttons === undefined ? isPressed : event.buttons > 0;
    clearTimeout(timer);
    timer = setTimeout(renew, 1000 * QUIET_SECONDS);
  };
  ["pointerdown", "pointermove", "pointerup", "pointercancel", "keydown", "scroll"].forEach((kind) => addEventListener(kind, postpone));
  postpone();
}

function commandOf({ command, place }) {
  return command && [make("small", {}, `To export it, type this ${place}:`), make("code", {}, command.split(/(?= --)/).map((part) => make("span", {}, part)))];
}

// One design with its figures, or two with one table between them.
function showDesigns(designs, stage, metrics, ranked) {
  const isPair = designs.length > 1, columns = designs.map(({ title, metrics: own }) => ({ title: isPair ? title : "", metrics: own }));
  const figures = figuresOf(columns, metrics, designs[0].drawing?.charts.length ? 4 : 8, { ranked }), table = make("div", { className: "both" }, figures);
  const undrawn = "This file had no room or time to draw it. The designs marked ◆ are drawn, and townsmith serve opens any.";
  const sides = designs.map((design) => make("div", {}, !isPair && table, criteriaOf(design.drawing ?? { criteria: [] }), commandOf(design)));
  clearCharts($("picked"));
  $("picked").className = isPair ? "pair" : "";
  fill($("picked"), designs.map((design, place) => make("div", { className: isPair ? "detail" : "detail alone" },
    make("div", { className: "title" }, make("h3", {}, design.title), missesOf("It", design.unmet, metrics)),
    design.drawing ? stage.view(design.drawing) : design.command && make("p", { className: "note" }, undrawn),
    sides[place], design.drawing && origins(design.drawing))), isPair && table);
  designs.forEach(({ drawing }, place) => drawing && stage.curves(sides[place], drawing));
  if (stage) followYears(stage, designs, metrics, figures, { ranked });
  stage?.refresh();
}

async function main() {
  const data = await unpacked($("data").textContent), { designs, search } = data, metrics = worded(data.metrics), state = keptState();
  document.querySelectorAll("time").forEach((time) => { time.textContent = new Date(time.dateTime).toLocaleTimeString("en-GB"); });
  const staged = (name, some) => {
    const drawn = some.map(({ drawing }) => drawing).filter(Boolean);
    return drawn.length ? stageFor(drawn, ((state.cameras ??= {})[name] ??= newCamera(drawn[0]))) : null;
  };
  const best = await opened(designs[0]);
  if ($("best-view") && best.drawing) {
    const stage = staged("best", [best]);
    $("best-view").append(stage.view(best.drawing));
    followYears(stage, [best], metrics, $("best-figures"), { explained: true });
    stage.refresh();
  } else $("answer").className = "";

  // The user's own schemes, each beside the best design under one camera.
  const schemes = (data.schemes ?? []).map((scheme) => Object.assign(designs.find(({ id }) => id === scheme.id), scheme, { own: true }));
  for (const scheme of schemes) {
    const pair = [await opened(scheme), best].filter(({ drawing }) => drawing), stage = staged(scheme.id, pair);
    $(scheme.id).querySelector(".views").append(...pair.map(({ title, drawing }) => make("figure", {}, make("figcaption", {}, title), stage.view(drawing))));
    stage?.refresh();
  }

  // Designs of several runs may share an id, and the best one's title changes when it is overtaken.
  const keyOf = (design) => (search ? design.id : design.title), cards = new Map(), choices = make("p", { className: "controls", id: "choices" });
  let chosen = [], previous = null;
  async function show(wanted) {
    const ready = await Promise.all(wanted.map(opened));
    previous = wanted.length === 1 && chosen.length && keyOf(chosen[0]) !== keyOf(wanted[0]) ? chosen[0] : null;
    chosen = wanted;
    cards.forEach((card, key) => ["picked", "compared"].forEach((name, place) => card.classList.toggle(name, Boolean(chosen[place]) && keyOf(chosen[place]) === key)));
    showDesigns(ready, staged("picked", ready), metrics, data.ranked ?? true);
    const hold = make("input", { type: "checkbox", id: "hold", checked: Boolean(state.isHeld), onchange: () => { state.isHeld = hold.checked; } });
    fill(choices, previous && make("button", { id: "with-last", onclick: () => reveal(previous, chosen[0]) }, `Compare with ${previous.title}`),
      chosen.length > 1 && chosen.map((design) => make("button", { onclick: () => { state.isHeld = false; reveal(design); } }, `${design.title} alone`)),
      make("label", {}, hold, ` Keep ${chosen[0].title}, and compare the next that I pick`));
  }
  async function reveal(...wanted) {
    await show((state.chosen = wanted.filter((design, place) => !place || keyOf(design) !== keyOf(wanted[0]))));
    choices.scrollIntoView({ block: "start" });
  }
  const choose = (design) => reveal(...(state.isHeld ? [chosen[0], design] : [design]));

  for (const design of designs.filter((each) => each.is_listed)) {
    const lines = metrics.slice(0, Math.max(2, Math.min(3, data.objectives.length))).map(({ name, words, text }) => make("small", {}, `${words}: ${text(design.metrics[name]) || "–"}`));
    cards.set(keyOf(design), make("div", { className: design.own ? "card own" : "card" },
      make("button", { className: "pick", onclick: () => choose(design) }, design.drawing && make("canvas"), make("b", {}, design.title), lines,
        design.own ? make("small", { className: "yours" }, design.standing) : design.unmet.length > 0 && make("small", { className: "worse" }, "Falls short of the brief")),
      designs.length > 1 && make("button", { className: "compare", onclick: () => reveal(chosen[0], design) }, "Compare")));
  }
  $("gallery").append(...cards.values());
  $("picked").before(choices);
  const renewed = (design) => designs.find((own) => keyOf(own) === keyOf(design)) ?? { ...design, title: design.title.replace(/, the (best|nearest)$/, "") };
  await show(state.chosen?.map(renewed) ?? [designs[0]]);
  for (const design of designs.filter((each) => each.is_listed && each.drawing)) {
    await nextTurn();
    const { drawing } = await opened(design);
    paint(cards.get(keyOf(design)).querySelector("canvas"), drawing, newCamera(drawing), { lettered: false });
  }

  if (search) {
    const pick = (row) => {
      const id = typeof row === "string" ? row : search.rows.design_id[row];
      choose(designs.find((design) => design.id === id) ?? { ...sampled(search, row), command: data.command?.replaceAll("\0", id), place: data.place });
    };
    const changed = (kept) => cards.forEach((card, id) => card.classList.toggle("filtered", Boolean(kept) && !card.matches(".own") && !kept.has(id)));
    const marked = new Set(designs.filter(({ drawing }) => drawing).map(({ id }) => id));
    explorer($("explorer"), (state.explorer ??= {}), { pick, changed })({ search, metrics, objectives: data.objectives, schemes, marked });
    searchCharts($("search"), $("throughput"), search, metrics[0], schemes);
  } else if (data.cases.length) comparisonCharts($("comparison"), data.cases, metrics[0]);

  document.querySelectorAll("details").forEach((details, place) => { details.open = state.open?.[place] ?? false; });
  if (state.scroll !== undefined) scrollTo(0, state.scroll);
  if (IS_LIVE) renewWhenLeftAlone(state);
  document.body.dataset.ready = "";
}

main();
