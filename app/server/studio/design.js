// One design, with its figures, its schedule and its pins; or two, under one camera and one scale of colours.

import { ask, designOf, download, path } from "./api.js";
import { action, counted, dialog, go, kept, labelled, link, menu, toast, waiting } from "./parts.js";
import { pinning } from "./pinning.js";
import { designLink, runDownloads, titleOf } from "./run.js";
import { showSchedule } from "./schedule.js";

const FORMATS = {
  png: ["Presentation sheet", "PNG"], svg: ["Plan to edit", "SVG"], gpkg: ["GeoPackage", "QGIS, ArcGIS"], geojson: ["GeoJSON", "Web maps"], dxf: ["DXF", "AutoCAD"],
  "3dm": ["Rhino", "3DM"], ifc: ["IFC", "Revit, Archicad"], glb: ["glTF", "Blender, SketchUp"], obj: ["OBJ", "Any 3D program"], "city.json": ["CityJSON", "City models"],
  x3d: ["X3D", ""], tif: ["GeoTIFF", ""], gif: ["Animation", "GIF"], parquet: ["Table of years", "Parquet"],
};
const PICTURES = ["png", "svg", "gif"];

function downloads({ run, design }) {
  const exported = (query) => () => download(`${path("runs", run.id, "designs", design.id, "export")}?${query}`);
  const items = (formats) => formats.map((format) => [...(FORMATS[format] ?? [format, ""]), exported(`format=${format}`)]);
  return menu("Download", [
    ["Drawings", [...items(design.formats.filter((format) => PICTURES.includes(format))), ...design.views.map((view) => [view === "3d" ? "3D view" : capital(view), "PNG", exported(`format=png&view=${view}`)]),
      ...(design.has_schedule ? [["Schedule", "Excel", exported("format=xlsx&schedule=true")]] : [])]],
    ["GIS, CAD and BIM", items(design.formats.filter((format) => !PICTURES.includes(format)))], runDownloads(run)]);
}

async function chooseOther({ run, design }) {
  const runs = (await ask("/runs")).filter((each) => each.best_design !== null || each.id === run.id).sort((a, b) => (b.study === run.study) - (a.study === run.study));
  const from = make("select", { id: "other-run" }, runs.map((each) => new Option(`${each.name}: ${titleOf(each)}`, each.id, false, each.id === run.id)));
  const which = make("input", { id: "other", required: true, pattern: "best|baseline|[0-9]{1,15}", value: design.id === run.best_design && design.against ? "baseline" : "best" });
  const body = [labelled("From", from), labelled("Design", which, "Its number, or best, or baseline. You can also press Compare on any two cards.")];
  if (await dialog("Compare with", body, "Compare")) go(designLink({ run: run.id, id: design.id }, { run: from.value, id: which.value }));
}

function showFigures(panel, shown, metrics, stage) {
  const [{ design }] = shown, isPair = shown.length > 1, ranked = shown.every((each) => each.design.model === design.model);
  const columns = isPair ? shown.map(({ title, design: own }) => ({ title, metrics: own.metrics }))
    : [{ title: design.against && "This design", metrics: design.metrics }, ...(design.against ? [{ ...design.against, title: capital(design.against.title) }] : [])];
  const figures = figuresOf(columns, metrics, 12, { ranked }), curves = make("div"), meant = metrics.filter(({ meaning }) => meaning);
  fill(panel, !ranked && make("p", { className: "note" }, "These come from different models, so their figures cannot be compared."),
    !isPair && make("div", { className: "headlines" }, design.headlines.map(([value, words]) => make("div", {}, make("b", {}, value), make("small", {}, words)))),
    figures, curves, !isPair && criteriaOf(design.drawing),
    make("details", {}, make("summary", {}, "What the figures mean"), make("dl", { className: "meanings" }, meant.map(({ words, meaning }) => [make("dt", {}, words), make("dd", {}, meaning)]))));
  followYears(stage, shown.map(({ title, design: own }) => ({ title, drawing: own.drawing })), metrics, figures, { ranked });
  if (!isPair) stage.curves(curves, design.drawing);
}

// They stand above the tabs, so that no tab hides them.
function warningsOf({ title, design: { unmet, failed, assumptions } }, isPair, metrics) {
  const who = isPair ? title : "This design";
  return [missesOf(who, unmet, metrics), failed.length > 0 && make("details", { className: "note failed" },
    make("summary", {}, `${who} fails ${counted(failed.length, "check")} in its schedule`), make("ul", {}, failed.map((line) => make("li", {}, line)))),
  assumptions.map((line) => make("p", { className: "note" }, line))];
}

// `wanted` is one or two designs, each a `run` and an `id`.
export async function designPage(page, wanted, project, signal) {
  fill(page, waiting("Drawing up the plan…"));
  const designs = await Promise.all(wanted.map(({ run, id }) => designOf(run, id))), isAcross = wanted.some(({ run }) => run.id !== wanted[0].run.id);
  signal.throwIfAborted();
  const shown = designs.map((design, place) => {
    const { run } = wanted[place], name = design.id === "baseline" ? "The baseline" : `Design ${design.id}`;
    return { run, design, title: isAcross ? `${name}, ${run.study === wanted[0].run.study && run.study ? titleOf(run) : run.id}` : name };
  });
  const [{ run, design }] = shown, isPair = shown.length > 1, state = kept(`view ${run.study ?? run.id}`);
  const metrics = worded([...new Map(designs.flatMap(({ labels }) => labels.metrics).map((metric) => [metric.name, metric])).values()]);
  const stage = stageFor(designs.map(({ drawing }) => drawing), (state.camera ??= newCamera(design.drawing))), views = designs.map(({ drawing }) => stage.view(drawing, { wheel: true }));
  const tabs = [["figures", "Figures"], !isPair && design.has_schedule && ["schedule", "Schedule"], !isPair && design.parts.length > 0 && ["pins", "Pin and regenerate"]].filter(Boolean);
  const panels = new Map(), body = make("div", { className: "inner" });
  const buttons = tabs.map(([key, words]) => make("button", { role: "tab", id: `tab-${key}`, onclick: () => open(key) }, words));

  function open(key) {
    const isNew = !panels.has(key), panel = panels.get(key) ?? panels.set(key, make("div", { role: "tabpanel" })).get(key);
    state.tab = isPair ? state.tab : key;
    page.dataset.tab = key;
    buttons.forEach((button, place) => { button.ariaSelected = tabs[place][0] === key; });
    fill(body, panel);
    if (isNew && key === "figures") showFigures(panel, shown, metrics, stage);
    if (isNew && key === "schedule") showSchedule(panel, run, design, state).catch(toast);
    if (isNew && key === "pins") panel.tool = pinning(panel, run, project, design, stage.moved);
    if (key === "pins") stage.camera.flat = true;
    views[0].tool = panel.tool;
    stage.moved();
  }

  const name = ({ title, run: own, design: { id } }) => make("h1", {}, isPair ? make("a", { href: designLink({ run: own.id, id }), title: "Open it alone" }, title) : title,
    id === own.best_design && make("span", { className: "tag" }, own.best_is_feasible ? "Best" : "Nearest"));
  page.className = `page studio viewing ${isPair ? "pair" : ""}`;
  fill(page, make("div", { className: "toolbar" }, make("a", { className: "back", href: link("run", run.id) }, `← ${titleOf(run)}`), !isPair && name(shown[0]),
    make("div", { className: "buttons" }, action(isPair ? "Compare with another…" : "Compare…", () => chooseOther(shown[0]), { id: "compare" }), !isPair && downloads(shown[0]))),
  make("div", { className: "canvas" }, views.map((view, place) => make("div", { className: "half" }, isPair && name(shown[place]), view))),
  make("aside", {}, make("div", { className: "warnings" }, shown.map((each) => warningsOf(each, isPair, metrics))), !isPair && make("div", { className: "tabs", role: "tablist" }, buttons), body));
  open(tabs.some(([key]) => key === state.tab) ? state.tab : "figures");
  stage.refresh();
}
