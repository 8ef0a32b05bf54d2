// The first step: files are dropped in or a boundary is drawn, and the site is shown as it was understood.

import { ask, formSchemas, path, send } from "./api.js";
import { areaOf, blankDrawing, boundaryTool } from "./boundary.js";
import { showProblems } from "./fields.js";
import { layerList } from "./layers.js";
import { action, dialog, empty, kept, labelled, link, notesOf, toast, waiting } from "./parts.js";
import { oneAtATime } from "./project.js";

// With their paths, so that a folder such as a geodatabase stays one.
async function filesIn(entry) {
  if (entry.name.startsWith(".")) return [];
  if (entry.isFile) return [[entry.fullPath.slice(1), await new Promise((...ends) => entry.file(...ends))]];
  const reader = entry.createReader(), found = [];
  for (let some; (some = await new Promise((...ends) => reader.readEntries(...ends))).length;) found.push(...some);
  return (await Promise.all(found.map(filesIn))).flat();
}

// A zip lists its files at its end.
const isZippedStudy = async (name, file) => /\.zip$/i.test(name) && (await file.slice(-500_000).text()).includes("study.toml");
const isStudyFile = async (name, file) => /\.toml$/i.test(name) && /^\s*(\[model\]|model\.kind|model\s*=)/m.test(await file.text());

// Asks before anything is replaced. If the answer is no, nothing changes.
async function mayReplace(project, files) {
  const study = files.find(({ name, isZipped }) => name === "study.toml" || isZipped);
  if (study && (Object.keys(project.tables).length > 1 || project.files.length > 1)) {
    return dialog(`Use ${study.given} as the study?`, make("p", {}, "It replaces this project's layers and brief, and any files of the same names."), "Replace");
  }
  const clashes = files.map(({ name }) => name).filter((name) => name !== "study.toml" && project.files.some((file) => file.name.toLowerCase() === name.toLowerCase()));
  return !clashes.length || dialog(clashes.length > 1 ? `Replace ${clashes.length} files?` : `Replace ${clashes[0]}?`,
    make("p", {}, `The project already has ${clashes.slice(0, 6).join(", ")}. To keep both, rename the new one first. Searches that have been run keep their own copy.`), "Replace");
}

async function upload(project, dropped, mostBytes, say) {
  const names = [], files = await Promise.all(dropped.map(async ([given, file]) =>
    ({ given, file, name: await isStudyFile(given, file) ? "study.toml" : given, isZipped: await isZippedStudy(given, file) })));
  if (!await mayReplace(project, files)) return null;
  for (const { given, file, name, isZipped } of files) {
    say(`Uploading ${given}…`);
    try {
      if (file.size > mostBytes) throw new Error(`${given} is over ${mostBytes / 1e6} MB, which is the most. Cut it down to the site, or start the server with a larger --max-upload.`);
      await ask(project.url("files", ...name.split("/")), { method: "PUT", body: file });
      if (isZipped) await send(`${path("studio", "studies", project.id, "unpacked")}?name=${encodeURIComponent(name)}`);
      names.push(isZipped ? "study.toml" : name);
    } catch (error) {
      toast(error);
    }
  }
  return names.includes("study.toml") || project.isUnreadable ? ask(project.url()) : send(path("studio", "studies", project.id, "placed"), names);
}

function siteChoice(project, choices, changed) {
  const given = project.get(["site", "boundary"]), select = make("select", { id: "which-site", onchange: () => {
    const now = project.get(["site", "boundary"]);
    project.set(["site", "boundary"], { ...(typeof now === "string" ? { path: now } : now), where: select.value });
    changed();
  } }, Object.assign(new Option("Choose…", ""), { disabled: true }), choices.map(([name, where]) => new Option(name, where)));
  select.value = choices.some(([, where]) => where === given.where) ? given.where : "";
  return labelled("Which site?", select);
}

export async function sitePage(page, project, signal) {
  const schemas = await formSchemas(), [canvas, layers, notes, state, others] = ["canvas", "", "", "state", ""].map((className) => make("div", { className }));
  const sketch = kept(`sketch ${project.id}`), next = make("a", { className: "primary", href: link("project", project.id, "brief") }, "Next: the brief");
  let view = null;
  const take = (files) => project.change(() => upload(project, files, schemas.most_upload, (words) => fill(state, waiting(words)))).catch(toast);
  const picker = make("input", { type: "file", id: "files", multiple: true, hidden: true, onchange: () => { take([...picker.files].map((file) => [file.name, file])); picker.value = ""; } });
  const draw = make("button", { id: "draw", onclick: () => { sketch.corners = []; showMap(); canvas.scrollIntoView({ block: "nearest" }); } }, "Draw a boundary");
  const zone = make("div", { className: "drop" }, make("b", {}, "Drop site files here"),
    make("small", {}, "A boundary as GeoPackage, Shapefile, GeoJSON, KML or DXF. Add buildings, streets, terrain or an OpenStreetMap extract if you have them."),
    make("div", {}, make("button", { onclick: () => picker.click() }, "Choose files"), " ", draw), picker);
  page.className = "page studio";
  page.ondragover = () => zone.classList.add("over");
  page.ondragleave = () => zone.classList.remove("over");
  page.ondrop = async ({ dataTransfer }) => {
    zone.classList.remove("over");
    const entries = [...dataTransfer.items].map((item) => item.webkitGetAsEntry()).filter(Boolean), plainFiles = [...dataTransfer.files].map((file) => [file.name, file]);
    take(entries.some(({ isDirectory }) => isDirectory) ? (await Promise.all(entries.map(filesIn))).flat() : plainFiles);
  };
  fill(page, make("aside", {}, make("div", { className: "inner" }, make("h1", {}, "The site"), zone, others, layers, notes), make("footer", {}, state, next)), canvas);

  function showSketch(stage, element, isBlank) {
    const { corners } = sketch, size = make("b"), leave = () => { delete sketch.corners; showMap(); };
    const finish = action("Finish", async () => {
      const [east, north] = view?.origin ?? [0, 0], points = corners.map(([x, y]) => [x + east, y + north]);
      await project.change(() => send(path("studio", "studies", project.id, "boundary"), { points, crs: view?.crs ?? null }, "PUT").then((study) => { delete sketch.corners; return study; }));
    }, { className: "primary", id: "finish" });
    const changed = () => {
      size.textContent = corners.length > 2 ? `${(areaOf(corners) / 1e4).toFixed(2)} ha. Drag a corner to move it.` : "Click each corner of the site.";
      finish.disabled = corners.length < 3;
      stage.moved();
    };
    element.tool = boundaryTool(corners, { isBlank, changed, finish: () => finish.click() });
    stage.camera.flat = true;
    const old = view?.corners?.length > 0 && view.corners.length < 200 && view.corners.flatMap((x, at, all) => (at % 2 ? [] : [[x, all[at + 1]]]));
    canvas.append(make("div", { className: "floating" }, size, old && make("button", { onclick: () => { corners.splice(0, Infinity, ...old); changed(); } }, "Adjust the present one"),
      make("button", { onclick: () => { corners.pop(); changed(); } }, "Undo"), make("button", { onclick: leave }, "Cancel"), finish));
    changed();
  }

  function showMap() {
    const drawing = view?.drawing && !(sketch.corners && view.drawing.map) ? view.drawing : sketch.corners && blankDrawing();
    draw.textContent = view?.has_boundary ? "Redraw the boundary" : "Draw a boundary";
    if (!drawing) {
      return fill(canvas, view?.problems.length ? empty("The site could not be read", make("p", {}, "The reason is beside its layer."))
        : empty("Your site will appear here", make("p", {}, "Drop in its boundary. Or drop in a map of the area, and draw the boundary over it.")));
    }
    const stage = stageFor([drawing], { ...newCamera(drawing), flat: true, zoom: view?.has_boundary && !drawing.map ? 0.7 : 1 }), element = stage.view(drawing, { wheel: true });
    fill(canvas, element);
    if (sketch.corners) showSketch(stage, element, drawing !== view?.drawing);
    else if (!view.has_boundary) canvas.append(make("div", { className: "floating" }, make("b", {}, "There is no boundary yet."), make("button", { className: "primary", onclick: draw.onclick }, "Draw one")));
    stage.refresh();
  }

  const showLayers = () => fill(layers, layerList(project, schemas, showLayers));
  const read = oneAtATime(async (isStale) => {
    fill(state, waiting("Reading the site…"));
    const found = await ask(path("studio", "studies", project.id, "site"), { signal });
    if (isStale()) return;
    view = found;
    const isUnchosen = view.choices.length > 1 && project.get(["site", "boundary", "where"]) === undefined && view.problems.some(({ message }) => message.includes("separate outlines"));
    fill(others, view.choices.length > 1 && siteChoice(project, view.choices, showLayers),
      showProblems(layers, isUnchosen ? [] : view.problems).map((message) => make("p", { className: "problem" }, message)));
    if (isUnchosen) return [fill(notes), fill(state, "Choose a site"), fill(canvas, empty("This file has many sites", make("p", {}, "Choose yours from the list.")))];
    fill(notes, notesOf(view));
    const isUnplaced = view.has_boundary && !view.crs && !project.get(["site", "land_use"]) && project.get(["site", "latitude"]) === undefined;
    if (isUnplaced) others.append(make("p", { className: "note" }, "This site is not on the map. Give its latitude below, so that sun and shadows can be measured."));
    if (isUnplaced) layers.querySelector("#site-settings").open = true;
    fill(state, view.problems.length ? make("b", { className: "worse" }, "Something needs mending") : view.has_boundary ? make("b", {}, `${figure(view.hectares)} ha`) : "No boundary yet");
    next.classList.toggle("dim", !view.has_boundary);
    showMap();
  });
  project.onSaved = (isFromServer) => { if (isFromServer) showLayers(); if (!signal.aborted) read(); };
  showLayers();
  fill(canvas, waiting("Reading the site…"));
}
