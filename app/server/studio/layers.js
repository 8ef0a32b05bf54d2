// The list of a site's layers and files: which file is what, and how it is to be read.

import { ask, download } from "./api.js";
import { Form, keyed, removeButton } from "./fields.js";
import { action, dialog, prose } from "./parts.js";

const NAMES = {
  osm: "OpenStreetMap extract", network: "Streets around", streets: "Your own streets", roads: "Main roads", buildings: "Existing buildings",
  plan: "Pinned plan", entries: "Ways in", obstacles: "Land not to build on", elevation: "Terrain", weather: "Weather year", land_use: "Land-use map",
};
const SIDECAR = /\.(shx|dbf|prj|cpg|qix|sbn|sbx|tfw|aux\.xml)$/i;
const nameOf = (role) => NAMES[role] ?? capital(plain(role));
const pathIn = (source) => [source].flat().map((each) => each?.path ?? each).join(", ");
const sizeOf = (bytes) => (bytes < 1e6 ? `${Math.ceil(bytes / 1000)} kB` : `${figure(bytes / 1e6)} MB`);

export function layerList(project, schemas, redraw) {
  const site = project.tables.site ?? {}, model = schemas.models[project.get(["model", "kind"])], form = new Form(project, schemas.site);
  const roles = [...schemas.layers, "osm", ...Object.keys(model?.own_inputs ?? {})], given = roles.filter((role) => role in site);
  const files = project.files.filter(({ name }) => name !== "study.toml" && !SIDECAR.test(name));
  const meaningOf = (role) => prose(schemas.site.properties[role]?.description ?? model.own_inputs[role]);

  // A layer that is only a path becomes a table once any of its options is set.
  const sourceForm = (role) => new Form({
    get: (keys) => project.get(keys),
    set: (keys, value) => {
      if (typeof site[role] !== "object" || Array.isArray(site[role])) project.set(["site", role], { path: site[role] });
      project.set(keys, value);
    },
  }, schemas.site);

  function row(role) {
    const names = new Set([pathIn(site[role]), ...files.map(({ name }) => name)]), source = form.kinds(schemas.site.properties[role] ?? schemas.site.properties.boundary)[0];
    const file = make("select", { ariaLabel: `The file for ${nameOf(role)}`, onchange: () => { project.set(["site", role], file.value); redraw(); } }, [...names].map((name) => new Option(name, name)));
    const options = make("details", {}, make("summary", {}, "How to read it"), make("div", { className: "fields" }, sourceForm(role).fields(["site", role], source, Object.keys(source.properties).filter((key) => key !== "path"))));
    return keyed(make("div", { className: "layer" }, make("b", { title: meaningOf(role) }, nameOf(role)), file,
      removeButton(nameOf(role), () => { project.set(["site", role], undefined); redraw(); }), options), ["site", role], nameOf(role));
  }

  function fileRow({ name, bytes }) {
    const isUsed = JSON.stringify(project.tables).includes(JSON.stringify(name)), read = new Set([...(model?.inputs ?? roles), "osm", "weather", "traffic"]);
    const use = make("select", { ariaLabel: `What ${name} is`, onchange: () => { project.set(["site", use.value], name); redraw(); } },
      new Option(isUsed ? "Also use as…" : "Not used. Use as…", ""), roles.filter((role) => read.has(role)).map((role) => Object.assign(new Option(nameOf(role), role), { title: meaningOf(role) })));
    const remove = async () => {
      if (!await dialog(`Delete ${name}?`, make("p", {}, "Searches that have been run keep their own copy."), "Delete", { danger: true })) return;
      given.filter((role) => pathIn(site[role]) === name).forEach((role) => project.set(["site", role], undefined));
      const stem = name.replace(/\.\w+$/, "."), doomed = project.files.filter((file) => file.name === name || (/\.(shp|tiff?)$/i.test(name) && file.name.startsWith(stem) && SIDECAR.test(file.name)));
      await project.change(async () => {
        for (const file of doomed) await ask(project.url("files", ...file.name.split("/")), { method: "DELETE" });
        return ask(project.url());
      });
    };
    return make("div", { className: isUsed ? "file" : "file unused" }, action([name, make("small", {}, sizeOf(bytes))], () => download(project.url("files", ...name.split("/"))), { className: "quiet", title: "Download" }),
      use, action("×", remove, { className: "quiet remove", ariaLabel: `Delete ${name}`, title: "Delete" }));
  }

  const settings = Object.keys(schemas.site.properties).filter((key) => !roles.includes(key)).sort((a, b) => (b === "latitude") - (a === "latitude") || (a === "cell_size") - (b === "cell_size"));
  return [given.length > 0 && [make("h3", {}, "Layers"), given.map(row)], files.length > 0 && [make("h3", {}, "Files"), files.map(fileRow)],
    make("details", { id: "site-settings" }, make("summary", {}, "Coordinates, latitude and existing buildings"), make("div", { className: "fields" }, form.fields(["site"], schemas.site, settings)))];
}
