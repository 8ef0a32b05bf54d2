// The third step: a search as it goes, its shortlist, and charts from which any design can be opened.

import { ask, designOf, download, path, send } from "./api.js";
import { action, counted, dialog, duration, empty, go, kept, labelled, link, menu, notesOf, pause, segments, sourceOf, toast, waiting, when } from "./parts.js";

const STATUSES = { queued: "Waiting", starting: "Starting", running: "Searching", stopping: "Stopping", interrupted: "Stopped", stopped: "Stopped", failed: "Failed", finished: "Finished" };
const WHILE_GOING = 4;

export const isGoing = ({ status }) => ["queued", "starting", "running", "stopping"].includes(status);
export const statusOf = ({ status, share }) => (status === "running" && share === 1 ? "Drawing the report" : STATUSES[status]);
export const titleOf = (run) => (run.study && /-\d+$/.test(run.id) ? `Search ${run.id.split("-").at(-1)}` : run.id);
export const designLink = (...designs) => link("run", designs[0].run, "design", designs[0].id, ...(designs[1] ? ["with", designs[1].run, designs[1].id] : []));
export const coverOf = (run) => localStorage.getItem(`cover ${run.id} ${run.created}`);

function keepCover(run, drawing) {
  const canvas = sheet(480, 320), pen = canvas.getContext("2d");
  pen.fillStyle = "#f6f5f1";
  pen.fillRect(0, 0, 480, 320);
  drawPlan(pen, 480, 320, drawing, { zoom: 1, pan: [0, 0], band: bandOf(drawing, {}) });
  try {
    localStorage.setItem(`cover ${run.id} ${run.created}`, canvas.toDataURL("image/jpeg", 0.8));
  } catch {
    Object.keys(localStorage).filter((key) => key.startsWith("cover ")).forEach((key) => localStorage.removeItem(key));
  }
}

export const runDownloads = (run) => ["This search", [
  ["Report", "One page to mail, which opens offline", () => download(path("runs", run.id, "report"))],
  ["Every design's figures", "CSV", () => download(`${path("runs", run.id, "results")}?format=csv`)],
  ["Study file with its data", "A zip, from which the command line repeats this search", () => download(path("runs", run.id, "study"))],
]];

function controls(run, project, changed) {
  const post = (verb, body) => async () => changed(await send(path("runs", run.id, verb), body));
  const extend = async () => {
    const more = make("input", { type: "number", min: 1, max: 100000, required: true, value: Math.max(run.generations, 1) });
    if (await dialog("Search for longer", labelled("Further generations", more, "It carries on from where it ended."), "Search")) await post("resume", { generations: run.generations + +more.value })();
  };
  const remove = async () => {
    if (!await dialog(`Delete ${titleOf(run)}?`, make("p", {}, "All its designs are deleted for good."), "Delete", { danger: true })) return;
    await ask(path("runs", run.id), { method: "DELETE" });
    go(project ? link("project", project.id, "designs") : "#/");
  };
  const copy = async () => go(link("project", (await send("/studies", { run: run.id, name: `Copy of ${project?.name ?? run.name}`.slice(0, 200) })).id, "brief"));
  return [isGoing(run) ? action("Stop", post("stop"), { id: "stop", disabled: run.status === "stopping" })
    : run.status === "finished" ? action("Search for longer", extend) : action("Resume", post("resume"), { id: "resume", className: "primary" }),
  menu("Download", [runDownloads(run)]), menu("⋯", [["", [["Copy to a new project", "With the site and the brief that it had", copy], ...(isGoing(run) ? [] : [["Delete this search", "", remove]])]]])];
}

function progressOf(run) {
  const left = run.status === "running" && run.share > 0.05 && run.share < 1 && ` · about ${duration((run.seconds * (1 - run.share)) / run.share)} left`;
  return [make("span", { className: `badge ${run.status}` }, statusOf(run)), run.place > 0 && ` number ${run.place} in the queue`,
    run.designs > 0 && ` ${counted(run.designs, "design")} in ${duration(run.seconds)}`, left];
}

function headlineOf({ listed: [best], designs, front, remarks }, run) {
  const so = isGoing(run) ? " so far" : "";
  if (best.unmet.length) return make("p", { className: "misses" }, `No design${so} meets the whole brief. Design ${best.id} comes nearest.`);
  return make("p", { className: "soft" }, `Design ${best.id} is the best${so || ` of ${figure(designs)}`}`, front > 1 ? ` on your first aim, and one of ${figure(front)} trade-offs that nothing beats on every aim.` : ".", remarks.map((line) => ` ${line}`), " The others here are good, and unlike each other.");
}

// The design that a search's pins came from, unless there is none or it has been deleted.
async function pinnedFrom(run, signal) {
  const [from, id] = sourceOf(await ask(path("studio", "runs", run.id, "pins"), { signal }));
  const own = from && await ask(path("runs", from), { signal }).catch(() => null), found = own && await designOf(own, id).catch(() => null);
  return found && { run: from, id, title: `${id === "baseline" ? "the baseline" : `design ${id}`} of ${titleOf(own)}`, metrics: found.metrics, isFeasible: !found.unmet.length };
}

// The rest is laid out afresh, so the search may not match the design that it began from.
function againstSource(source, run, best, { name, words, text, sign }) {
  const [before, now] = [source.metrics[name], best.metrics[name]], isBehind = source.isFeasible && text(before) !== text(now) && sign * (before - now) > 0;
  return make("p", { className: isBehind && !isGoing(run) ? "note" : "soft", id: "source" }, "These keep your pins from ", make("a", { href: designLink(source) }, source.title), ". ",
    before != null && `${words}: ${text(before)} there, and ${text(now)} at best here. `, isBehind && !isGoing(run) && "That one is still ahead: keep it, pin more of it, or search for longer. ",
    make("a", { href: designLink({ run: run.id, id: best.id }, source) }, "Compare them"));
}

export async function runPage(page, first, project, signal) {
  const state = kept(`run ${first.id} ${first.created}`), held = kept("held"), siblings = project ? await ask(`/runs?study=${encodeURIComponent(project.id)}`, { signal }) : [];
  const [status, buttons, trouble, headline, gallery, explore, charts, health, notes, tray] = ["status", "buttons", "", "", "gallery", "", "charts", "", "", "floating tray"].map((className) => make("div", { className }));
  const progress = make("progress", { max: 1, ariaLabel: "Progress" }), cards = new Map();
  let run = first, view = null, wake = () => {};
  const searches = siblings.length > 1 && make("select", { ariaLabel: "Which search", onchange: () => go(link("run", searches.value)) },
    siblings.map((each) => new Option(`${titleOf(each)} · ${when(each.created)}`, each.id, false, each.id === run.id)));

  // One design may be held, from this search or another. The next that is chosen is compared with it.
  const choose = (id) => {
    const pair = [...(held.design && !(held.design.run === run.id && `${held.design.id}` === `${id}`) ? [held.design] : []), { run: run.id, id }];
    delete held.design;
    go(designLink(...pair));
  };
  const hold = (id) => {
    if (held.design && id !== undefined && !(held.design.run === run.id && held.design.id === id)) return choose(id);
    held.design = id === undefined || held.design ? undefined : { run: run.id, id };
    showHeld();
  };
  const showHeld = () => {
    tray.hidden = !held.design;
    if (held.design) fill(tray, make("b", {}, `Choose another to compare with ${held.design.id === "baseline" ? "the baseline" : `design ${held.design.id}`}.`), make("button", { onclick: () => hold() }, "Cancel"));
    cards.forEach((card, id) => card.classList.toggle("held", held.design?.run === run.id && held.design.id === id));
  };

  const paintCard = (card) => card.drawing && paint(card.canvas, card.drawing, { ...newCamera(card.drawing), flat: state.flat ?? true, zoom: state.flat === false ? 1.05 : 0.97 }, { lettered: false });
  function cardFor({ id, title = `Design ${id}`, metrics: values, unmet }, metrics) {
    const canvas = make("canvas"), figures = metrics.slice(0, Math.min(4, Math.max(3, view.objectives.length)));
    const card = make("article", { className: "tile design loading" }, make("button", { className: "pick", onclick: () => choose(id) }, canvas, make("b", {}, title), make("span", { className: "tag" }),
      make("dl", {}, figures.map(({ name, words, text }) => [make("dt", { title: words }, words), make("dd", {}, text(values[name]) || "–")])), unmet.length > 0 && make("small", { className: "worse" }, "Falls short of the brief")),
    make("button", { className: "compare", onclick: () => hold(id) }, "Compare"));
    new ResizeObserver(() => paintCard(card)).observe(canvas);
    return Object.assign(card, { canvas });
  }

  // While it is going, each new plan takes the place of an old one only once it can be drawn.
  async function showGallery(metrics) {
    const baseline = view.baseline && { id: "baseline", title: capital(view.baseline.name), metrics: view.baseline.metrics, unmet: [] };
    const listed = isGoing(run) ? view.listed.slice(0, WHILE_GOING) : [...view.listed.slice(0, baseline ? 7 : 8), ...(baseline ? [baseline] : [])];
    const all = listed.map((design) => cards.get(design.id) ?? cards.set(design.id, cardFor(design, metrics)).get(design.id)), isSwapping = isGoing(run) && gallery.querySelector(".design");
    const label = (card, place) => { card.querySelector(".tag").textContent = listed[place].id === "baseline" ? "Baseline" : place ? "" : listed[0].unmet.length ? "Nearest" : "Best"; };
    const arrange = (some) => some.forEach((card, place) => gallery.children[place] === card || (gallery.children[place] ? gallery.children[place].replaceWith(card) : gallery.append(card)));
    if (!isSwapping) { fill(gallery, all); all.forEach(label); }
    showHeld();
    for (const [place, card] of all.entries()) {
      if (!card.drawing) {
        const { drawing, failed = [], unmet = [] } = await designOf(run, listed[place].id).catch((error) => { card.canvas.replaceWith(make("p", { className: "note" }, error.message)); return {}; });
        const fault = unmet.length ? "Falls short of the brief" : failed.length > 0 && `Fails ${counted(failed.length, "check")}`;
        if (fault && !card.querySelector(".worse")) card.firstChild.append(make("small", { className: "worse", title: failed.join("\n") }, fault));
        card.drawing = drawing;
      }
      signal.throwIfAborted();
      card.classList.remove("loading");
      label(card, place);
      arrange(all.slice(0, place + 1));
      paintCard(card);
      if (!place && card.drawing) keepCover(run, card.drawing);
    }
    [...gallery.children].slice(all.length).forEach((card) => card.remove());
    cards.forEach((card, id) => all.includes(card) || cards.delete(id));
  }

  const number = make("input", { id: "number", inputMode: "numeric", pattern: "\\s*[0-9]{1,15}\\s*", required: true, placeholder: "Design no.", ariaLabel: "A design's number" });
  const opener = make("form", { className: "opener", onsubmit: (event) => { event.preventDefault(); choose(+number.value); } }, number, make("button", {}, "Open"));
  const angle = segments([[true, "Plan"], [false, "3D"]], state.flat ?? true, (flat) => { state.flat = flat; cards.forEach(paintCard); });
  const results = make("div", { hidden: true }, make("section", { className: "panel" }, make("h2", {}, "Explore every design"), explore),
    make("section", { className: "panel" }, make("h2", {}, "How the search went"), health, charts, notes));
  page.className = "page wide";
  fill(page, make("div", { className: "heading" }, make("div", {}, make("h1", {}, titleOf(run)), status), make("div", { className: "buttons" }, searches, buttons)), progress, trouble,
    make("div", { className: "lead" }, headline, make("div", { className: "buttons" }, hasWebGL() && angle, opener)), gallery, results, tray);
  const changed = (kept) => cards.forEach((card, id) => card.classList.toggle("filtered", Boolean(kept) && !kept.has(id)));
  const load = explorer(explore, (state.explorer ??= {}), { pick: (row) => choose(view.search.rows.design_id[row]), changed, listed: 8, marked: "shortlisted" });

  function showRun(latest) {
    if (latest.status !== run.status || !buttons.firstChild) fill(buttons, controls(latest, project, showRun));
    run = latest;
    fill(status, progressOf(run));
    progress.hidden = !isGoing(run);
    if (run.share == null) progress.removeAttribute("value");
    else progress.value = run.share;
    fill(trouble, run.error && make("p", { className: "problem" }, run.error));
    if (!view) fill(gallery, isGoing(run) || run.designs ? waiting(run.status === "queued" ? "It will start when the search before it ends." : "The first plans are on their way…") : empty("No design was measured"));
    wake();
  }

  async function followRun() {
    for (;;) {
      await pause(isGoing(run) ? 1 : 3);
      showRun(await ask(path("runs", run.id), { signal }));
    }
  }

  async function followDesigns() {
    const source = await pinnedFrom(run, signal);
    for (let shown = null; ;) {
      const now = `${run.designs} ${isGoing(run)}`, began = performance.now();
      if (now === shown && (view || !isGoing(run))) { await new Promise((resume) => { wake = resume; }); continue; }
      [view, shown] = [await ask(path("studio", "runs", run.id), { signal }), now];
      if (view) {
        const metrics = worded(view.metrics);
        results.hidden = false;
        fill(headline, headlineOf(view, run), source && againstSource(source, run, view.listed[0], metrics[0]),
          view.findings.map(([line, details]) => make("div", {}, make("p", {}, line), details.length > 0 && make("ul", {}, details.map((detail) => make("li", {}, detail))))),
          view.facts.some((line) => line.startsWith("Scenarios:")) && make("p", { className: "soft" }, "The designs below have no scenario: they are what each scenario is measured against."));
        const drawn = showGallery(metrics);
        load({ search: view.search, metrics, objectives: view.objectives, marked: new Set(view.listed.map(({ id }) => id)) });
        fill(health, view.diagnosis.filter((each) => each.is_poor && !isGoing(run)).map(({ name, figure: value, meaning }) => make("p", { className: "note" }, `${name}: ${value}. ${meaning}`)));
        charts.style.minHeight = `${charts.offsetHeight}px`;
        clearCharts(charts);
        fill(charts);
        searchCharts(charts, charts, view.search, metrics[0], []);
        if (!notes.firstChild) fill(notes, notesOf(view));
        if (state.scroll) scrollTo(0, state.scroll);
        state.scroll = 0;
        await drawn;
      }
      // Drawing takes the search's cores, so it has a third of the time at most.
      for (const until = performance.now() + Math.max(view ? 2000 : 500, view ? 2 * (performance.now() - began) : 0); isGoing(run) && performance.now() < until;) await pause(0.25);
    }
  }

  const keepPlace = () => { state.scroll = scrollY; };
  signal.addEventListener("abort", keepPlace);
  addEventListener("beforeunload", keepPlace, { signal });
  showRun(run);
  showHeld();
  Promise.all([followRun(), followDesigns()]).catch(toast);
}
