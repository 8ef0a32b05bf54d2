// Shows the page that the address names. All of a page's place is in that, so a reload and the back button both work.

import { ask, path, send, takeToken } from "./api.js";
import { briefPage } from "./brief.js";
import { designPage } from "./design.js";
import { homePage } from "./home.js";
import { action, dialog, empty, labelled, link, spoken, waiting } from "./parts.js";
import { Project } from "./project.js";
import { runPage } from "./run.js";
import { sitePage } from "./site.js";

const $ = (id) => document.getElementById(id);
const STEPS = [["site", "Site"], ["brief", "Brief"], ["designs", "Designs"]];
let leaving = new AbortController(), editing = null;

function showPlace(project, step, name = project?.name) {
  document.title = name ? `${name} · townsmith` : "townsmith";
  const rename = async () => {
    const input = make("input", { value: project.name, required: true, maxLength: 200 });
    if (!await dialog("Rename the project", labelled("Name", input), "Rename")) return;
    project.name = (await send(project.url(), { name: input.value }, "PATCH")).name;
    showPlace(project, step);
  };
  fill($("project"), project ? action(name, rename, { className: "quiet", title: "Rename" }) : name && make("span", {}, name));
  fill($("steps"), project && STEPS.map(([key, words], place) =>
    make("a", { href: link("project", project.id, key), ariaCurrent: key === step ? "step" : null }, make("i", {}, place + 1), words)));
}

async function projectPage(page, [id, step = "site"], signal) {
  const project = (editing = await Project.open(id, signal));
  showPlace(project, step);
  if (step !== "designs") return (step === "brief" ? briefPage : sitePage)(page, project, signal);
  const [latest] = await ask(`/runs?study=${encodeURIComponent(id)}`, { signal });
  if (latest) location.replace(link("run", latest.id));
  else fill(page, empty("No designs yet", make("p", {}, "Give the site and the brief, and then generate some."), make("a", { className: "primary", href: link("project", id, "brief") }, "Go to the brief")));
}

async function resultsPage(page, [id, , design, , otherRun, other], signal) {
  const run = await ask(path("runs", id), { signal }), studies = await ask("/studies", { signal });
  const project = studies.some((study) => study.id === run.study) ? await Project.open(run.study, signal) : null;
  showPlace(project, "designs", project?.name ?? run.name);
  if (design === undefined) return runPage(page, run, project, signal);
  return designPage(page, [{ run, id: design }, ...(other ? [{ run: await ask(path("runs", otherRun), { signal }), id: other }] : [])], project, signal);
}

async function route() {
  takeToken();
  leaving.abort();
  const { signal } = (leaving = new AbortController()), page = make("div", { className: "page" }, waiting("Opening…"));
  document.querySelectorAll("dialog").forEach((open) => open.querySelector("#token") || open.close());
  fill($("toasts"));
  clearCharts($("page"));
  fill($("page"), page);
  scrollTo(0, 0);
  try {
    const [kind, ...rest] = location.hash.split("/").slice(1).map(decodeURIComponent), edited = editing;
    editing = null;
    await edited?.save();
    if (kind === "project") await projectPage(page, rest, signal);
    else if (kind === "run") await resultsPage(page, rest, signal);
    else {
      showPlace(null);
      await homePage(page, signal);
    }
  } catch (error) {
    if (!signal.aborted) fill(page, empty("This could not be opened", make("p", {}, spoken(error.message)), make("button", { onclick: () => history.back() }, "Go back"), " ", make("a", { href: "#/" }, "All projects")));
  }
}

addEventListener("hashchange", route);
// A file that misses the drop zone must not replace the page.
["dragover", "drop"].forEach((kind) => addEventListener(kind, (event) => event.preventDefault()));
route();
