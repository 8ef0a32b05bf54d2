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
const pathIn = (source) => `${source?.path ?? source}`;
const asTable = (source) => (typeof source === "object" ? { ...source } : { path: source });
// A study may give one driver, a list of them, or a table of them by name.
const driversIn = (given = []) => (Array.isArray(given) || typeof given !== "object" || "path" in given
  ? [given].flat().map(asTable) : Object.entries(given).map(([name, source]) => ({ name, ...asTable(source) })));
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

  const drivers = driversIn(site.drivers), setDrivers = (list) => project.set(["site", "drivers"], list.length ? list.map(asTable) : undefined);

  function driverRow(driver, place) {
    const names = new Set([driver.path, ...files.map(({ name }) => name)]), source = form.kinds(schemas.site.properties.drivers)[0], title = `Driver ${place + 1}`;
    const own = new Form({
      get: (keys) => driver[keys[0]],
      set: ([key], value) => {
        if (value === undefined) delete driver[key]; else driver[key] = value;
        setDrivers(drivers);
      },
    }, schemas.site);
    const file = make("select", { ariaLabel: `The file for ${title}`, onchange: () => { setDrivers(drivers.with(place, { path: file.value })); redraw(); } }, [...names].map((name) => new Option(name, name)));
    const options = make("details", {}, make("summary", {}, "How to read it"), make("div", { className: "fields" }, own.fields([], source, ["name", "layer", "where", "column", "band", "categories", "crs"])));
    return keyed(make("div", { className: "layer" }, make("b", { title: meaningOf("drivers") }, title), file,
      removeButton(title, () => { setDrivers(drivers.filter((each) => each !== driver)); redraw(); }), options), ["site", "drivers"], "Drivers");
  }

  function useAs(role, name) {
    if (role === "drivers") setDrivers([...drivers, name]); else project.set(["site", role], name);
    redraw();
  }

  function fileRow({ name, bytes }) {
    const isUsed = JSON.stringify(project.tables).includes(JSON.stringify(name)), read = new Set([...(model?.inputs ?? roles), "osm", "weather", "traffic"]);
    const use = make("select", { ariaLabel: `What ${name} is`, onchange: () => useAs(use.value, name) },
      new Option(isUsed ? "Also use as…" : "Not used. Use as…", ""), roles.filter((role) => read.has(role)).map((role) => Object.assign(new Option(nameOf(role), role), { title: meaningOf(role) })));
    const remove = async () => {
      if (!await dialog(`Delete ${name}?`, make("p", {}, "Searches that have been run keep their own copy."), "Delete", { danger: true })) return;
      if (drivers.length) setDrivers(drivers.filter((each) => each.path !== name));
      given.filter((role) => role !== "drivers" && pathIn(site[role]) === name).forEach((role) => project.set(["site", role], undefined));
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
  return [given.length > 0 && [make("h3", {}, "Layers"), given.filter((role) => role !== "drivers").map(row), drivers.map(driverRow)], files.length > 0 && [make("h3", {}, "Files"), files.map(fileRow)],
    make("details", { id: "site-settings" }, make("summary", {}, "Coordinates, latitude and existing buildings"), make("div", { className: "fields" }, form.fields(["site"], schemas.site, settings)))];
}
