// The second step: the brief, checked against the site as it is typed.

import { ask, download, formSchemas, path } from "./api.js";
import { Form, keyed, showDefaults, showProblems } from "./fields.js";
import { constraintList, measureList, objectiveList } from "./goals.js";
import { action, dialog, empty, labelled, link, menu, notesOf, prose, sourceOf, waiting } from "./parts.js";
import { oneAtATime } from "./project.js";

const MAIN_KEYS = 8, MAIN_OF_SEARCH = ["population", "generations"], FOR_PROGRAMS = ["founders", "start_from", "start_count", "encoding"];

const section = (heading, words, ...body) => make("section", { className: "panel" }, make("h2", {}, heading), make("p", { className: "soft" }, words), body);
const more = (fields) => fields.length > 0 && make("details", { className: "more" }, make("summary", {}, "More settings"), make("div", { className: "fields" }, fields));

function programme(project, { schema }) {
  const form = new Form(project, schema), all = Object.keys(schema.properties).filter((key) => key !== "kind");
  const own = all.filter((key) => !schema.properties[key].inherited && !FOR_PROGRAMS.includes(key));
  const main = [...new Set([...(schema.required ?? []), ...own.slice(0, MAIN_KEYS)])], fields = form.fields(["model"], schema, main);
  // Single values come before tables, so that the grid has no gaps.
  return [make("div", { className: "fields" }, fields.sort((a, b) => a.matches(".whole") - b.matches(".whole"))), more(form.fields(["model"], schema, all.filter((key) => !main.includes(key))))];
}

function search(project, schemas, redraw) {
  const kind = project.get(["optimiser", "kind"]), schema = schemas.searches[kind] ?? schemas.search, form = new Form(project, schema), top = new Form(project, schemas.top);
  const method = make("select", { onchange: () => {
    const common = Object.entries(project.tables.optimiser ?? {}).filter(([key]) => key !== "kind" && key in schemas.search.properties);
    project.set(["optimiser"], { ...Object.fromEntries(common), ...(method.value && { kind: method.value }) });
    redraw();
  } }, new Option("Automatic", ""), [...new Set([...Object.keys(schemas.searches), kind ?? []].flat())].map((name) => new Option(name, name, false, name === kind)));
  const described = (key, title, description) => form.field(["optimiser", key], { ...schema.properties[key], default: undefined, title, description });
  return [make("div", { className: "fields three" }, described("population", "Designs in each generation", "More gives more variety."), described("generations", "Generations", "Each is bred from the best so far. A search can be extended later."),
    top.field(["seed"], { ...schemas.top.properties.seed, description: "The same seed gives the same designs. Change it for others." })),
  more([keyed(labelled("Method", method), ["optimiser", "kind"], "Method"), ...form.fields(["optimiser"], schema, Object.keys(schema.properties).filter((key) => ![...MAIN_OF_SEARCH, ...FOR_PROGRAMS].includes(key))), top.field(["timeout"], schemas.top.properties.timeout)])];
}

export async function briefPage(page, project, signal) {
  const schemas = await formSchemas(), offered = Object.entries(schemas.measures).flatMap(([measure, { metrics }]) => metrics.map((each) => ({ ...each, measure }))), drafts = new Set();
  if (project.isUnreadable) return fill(page, empty("Its study file is not TOML", make("p", {}, "Drop a corrected one on the site's page."), make("a", { href: link("project", project.id, "site") }, "Go to the site")));
  const [form, aims, limits, searching, state, notes, picture] = ["form", "", "", "", "state", "", "picture"].map((className) => make("div", { className }));
  let known = {}, problems = [], ofTheSite = [];
  const generate = action("Generate designs", async () => {
    try {
      await project.generate();
    } catch (error) {
      if (error.status !== 422) throw error;
      report(error.problems);
      form.querySelector(".problem")?.scrollIntoView({ block: "center", behavior: "smooth" });
    }
  }, { className: "primary", id: "generate" });

  function drawGoals() {
    fill(aims, objectiveList(project, known, offered, drawGoals));
    fill(limits, constraintList(project, known, offered, drafts, drawGoals));
  }

  function drawForm() {
    const kind = project.get(["model", "kind"]), model = schemas.models[kind], drawSearch = () => { fill(searching, search(project, schemas, drawSearch)); showDefaults(searching, known.settings); };
    const kinds = make("select", { id: "kind", ariaLabel: "What to design", onchange: async () => {
      const isAgreed = await dialog("Start the brief again?", make("p", {}, "Another kind of design has other settings, so these and the aims are cleared. The site stays."), "Start again");
      if (isAgreed) Object.entries({ objectives: undefined, constraints: undefined, optimiser: undefined, measures: undefined, model: { kind: kinds.value } }).forEach(([key, value]) => project.set([key], value));
      if (isAgreed) known = {};
      drawForm();
    } }, [...new Set([...Object.keys(schemas.models), `${kind}`])].map((name) => new Option(capital(name), name, false, name === `${kind}`)));
    const { key: pinned, file } = project.pins ?? {}, [fromRun, fromDesign] = sourceOf(file);
    fill(form, make("div", { className: "heading" }, make("h1", {}, "The brief"), keyed(make("div", {}, kinds), ["model", "kind"], "This")),
      pinned && keyed(make("div", { className: "note pinned" },
        make("span", {}, "Every design keeps the pinned parts of ", fromRun ? make("a", { href: link("run", fromRun, "design", fromDesign) }, `design ${fromDesign}`) : file, "."),
        make("button", { onclick: () => { project.set(["site", pinned], undefined); drawForm(); } }, "Remove the pins")), ["site", pinned], "The pinned plan"),
      section("What to build", model ? "Whatever you leave empty takes the value shown in grey." : "This model is the study's own, so its settings are in the study file.", model && programme(project, model)),
      keyed(section("What to aim for", "The first aim picks the best design. With several, you get a range of trade-offs between them.", aims), ["objectives"], "The aims"),
      keyed(section("What it must achieve", "A design that misses a limit ranks below all that meet them.", limits), ["constraints"], "The limits"),
      section("What else to measure", "Each adds figures, and colours to the drawings. One that an aim or a limit needs is turned on for you.", make("div", { className: "measures" }, measureList(project, schemas.measures))),
      section("How long to search", "", searching));
    drawGoals();
    drawSearch();
    showDefaults(form, known.settings);
  }

  function report(found) {
    const others = showProblems(form, (problems = found)), isOfSite = problems.some(({ key }) => key?.startsWith("site"));
    const reveal = () => form.querySelector(".problem")?.scrollIntoView({ block: "center", behavior: "smooth" });
    fill(state, problems.length ? [make("button", { className: "quiet worse", onclick: reveal }, problems.length > 1 ? `${problems.length} things need mending` : "One thing needs mending"),
      others.map((message) => make("p", { className: "problem" }, message)), isOfSite && make("p", {}, make("a", { href: link("project", project.id, "site") }, "Go to the site"))]
      : [make("b", { className: "ready" }, "✓ The brief fits the site"), make("small", {}, known.estimate)]);
    showNotes();
  }

  function showNotes() {
    const own = (lines) => lines.filter((line) => !ofTheSite.includes(line));
    fill(notes, !problems.length && notesOf({ assumptions: own(known.assumptions), facts: own(known.facts) }));
  }

  page.className = "page wide brief";
  fill(page, form, make("aside", {}, picture, make("div", { className: "go" }, state, make("div", { className: "buttons" }, generate,
    menu("Download", [["", [["Study file", "study.toml", () => project.save().then(() => download(project.url("files", "study.toml")))],
      ["Study with its data", "A zip, to run on the command line", () => project.save().then(() => download(project.url("archive")))]]]]))), notes));
  drawForm();
  const checking = () => fill(state, waiting("Checking the brief against the site…"), !known.settings && make("small", {}, "The first check on a new machine takes a few minutes."));
  const check = oneAtATime(async (isStale) => {
    checking();
    const areUsual = !project.tables.objectives, found = await ask(path("studio", "studies", project.id, "brief"), { signal });
    if (isStale() || project.isEdited) return;
    if (!found.problems.length) {
      // The usual aims are known only from a check of a study that names none.
      known = { ...found, areUsual, settings: { ...found.settings, objectives: areUsual ? found.settings.objectives : undefined } };
      showDefaults(form, known.settings);
      if (!aims.contains(document.activeElement) && !limits.contains(document.activeElement)) drawGoals();
    }
    report(found.problems);
  });
  Object.assign(project, { onEdited: checking, onSaved: () => signal.aborted || check() });
  const { drawing, has_boundary: hasBoundary, hectares, facts = [], assumptions = [] } = await ask(path("studio", "studies", project.id, "site"), { signal });
  ofTheSite = [...facts, ...assumptions];
  if (known.settings) showNotes();
  if (!hasBoundary) return;
  fill(picture, make("canvas"), make("small", {}, `${figure(hectares)} ha. `, prose(schemas.models[project.get(["model", "kind"])]?.about)));
  paint(picture.firstChild, drawing, { ...newCamera(drawing), flat: true, zoom: drawing.map ? 1 : 0.85 }, { lettered: false });
}
