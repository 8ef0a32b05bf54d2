// The first step: files are dropped in or a boundary is drawn, and the site is shown as it was understood.

import { ask, formSchemas, path, send } from "./api.js";
import { areaOf, blankDrawing, boundaryTool } from "./boundary.js";
import { showProblems } from "./fields.js";
import { layerList } from "./layers.js";
import { action, dialog, empty, kept, link, notesOf, toast, waiting } from "./parts.js";
import { oneAtATime } from "./project.js";

// With their paths, so that a folder such as a geodatabase stays one.
async function filesIn(entry) {
  if (entry.name.startsWith(".")) return [];
  if (entry.isFile) return [[entry.fullPath.slice(1), await new Promise((...ends) => entry.file(...ends))]];
  const reader = entry.createReader(), found = [];
  for (let some; (some = await new Promise((...ends) => reader.readEntries(...ends))).length;) found.push(...some);
  return (await Promise.all(found.map(filesIn))).flat();
}

async function upload(project, files, mostBytes, say) {
  const names = [];
  for (const [given, file] of files) {
    const isStudy = /\.toml$/i.test(given) && /^\s*(\[model\]|model\.kind|model\s*=)/m.test(await file.text()), name = isStudy ? "study.toml" : given;
    const isReplacing = isStudy && Object.keys(project.tables).length > 1;
    if (isReplacing && !await dialog(`Use ${given} as the study?`, make("p", {}, "It replaces this project's layers and brief."), "Replace")) continue;
    say(`Uploading ${given}…`);
    try {
      if (file.size > mostBytes) throw new Error(`${given} is over ${mostBytes / 1e6} MB, which is the most. Cut it down to the site, or start the server with a larger --max-upload.`);
      await ask(project.url("files", ...name.split("/")), { method: "PUT", body: file });
      names.push(name);
    } catch (error) {
      toast(error);
    }
  }
  return names.includes("study.toml") || project.isUnreadable ? ask(project.url()) : send(path("studio", "studies", project.id, "placed"), names);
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
    fill(others, showProblems(layers, view.problems).map((message) => make("p", { className: "problem" }, message)));
    fill(notes, notesOf(view));
    const isUnplaced = view.has_boundary && !view.crs && project.get(["site", "latitude"]) === undefined;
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
