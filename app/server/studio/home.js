// The first page: the projects, and the examples to start one from.

import { ask, formSchemas, path, send } from "./api.js";
import { action, counted, dialog, go, labelled, link, menu, prose, when } from "./parts.js";
import { coverOf, statusOf } from "./run.js";

async function newProject() {
  const { models } = await formSchemas(), name = make("input", { id: "name", required: true, maxLength: 200, placeholder: "Such as Mill Lane" });
  const about = make("small"), kind = make("select", { id: "kind" }, Object.keys(models).map((key) => new Option(capital(key), key)));
  (kind.onchange = () => { about.textContent = prose(models[kind.value].about); })();
  if (!await dialog("New project", [labelled("Name", name), make("label", { className: "field" }, make("span", {}, "What to design"), kind, about)], "Create")) return;
  go(link("project", (await send("/studies", { name: name.value, tables: { model: { kind: kind.value } } })).id, "site"));
}

function projectCard(study, runs, reload) {
  const [latest] = runs, cover = runs.map(coverOf).find(Boolean);
  const remove = async () => {
    const words = `Its brief, its files and ${runs.length === 1 ? "its one search" : `all ${runs.length} of its searches`} are deleted for good.`;
    if (!await dialog(`Delete ${study.name}?`, make("p", {}, runs.length ? words : "Its brief and its files are deleted for good."), "Delete", { danger: true })) return;
    for (const run of runs) await ask(path("runs", run.id), { method: "DELETE" });
    await ask(path("studies", study.id), { method: "DELETE" });
    await reload();
  };
  return make("article", { className: "tile" }, make("a", { href: link("project", study.id, latest ? "designs" : "site") },
    make("div", { className: "cover" }, cover && make("img", { src: cover, alt: "" })), make("b", {}, study.name),
    make("small", {}, latest ? `${statusOf(latest)} · ${counted(latest.designs, "design")}` : "No designs yet", ` · ${when(latest?.created ?? study.changed)}`)),
  menu("⋯", [["", [["Delete the project", "", remove]]]]));
}

export async function homePage(page, signal) {
  const [studies, runs, examples] = await Promise.all(["/studies", "/runs", "/examples"].map((url) => ask(url, { signal })));
  const loose = runs.filter((run) => !studies.some(({ id }) => id === run.study)), reload = () => homePage(page, signal);
  const copy = (example) => async () => go(link("project", (await send("/studies", { example, name: capital(example.replace("-", " ")) })).id, "site"));
  page.className = "page wide";
  fill(page, make("div", { className: studies.length ? "heading" : "welcome" },
    make("h1", {}, studies.length ? "Projects" : "From a red line to a plan"),
    !studies.length && make("p", {}, "Give townsmith a site and a brief. It tries thousands of layouts, measures every home, and shows you the best. Keep what you like, and it redesigns the rest."),
    action("New project", newProject, { className: "primary" })),
  make("div", { className: "tiles" }, studies.map((study) => projectCard(study, runs.filter((run) => run.study === study.id), reload))),
  loose.length > 0 && [make("h2", {}, "Other runs"), make("div", { className: "examples" }, loose.map((run) =>
    make("a", { href: link("run", run.id) }, make("b", {}, run.id), make("small", {}, `${statusOf(run)} · ${counted(run.designs, "design")} · ${when(run.created)}`))))],
  make("h2", {}, "Or start from an example"),
  make("div", { className: "examples" }, examples.map(({ name, model, about }) =>
    action([make("span", { className: "tag" }, model), make("b", {}, capital(name.replace("-", " "))), make("small", {}, `${capital(about)}.`)], copy(name)))));
  formSchemas().catch(() => {});
}
