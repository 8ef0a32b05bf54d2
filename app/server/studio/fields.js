// A form for any table of a study, made from its JSON Schema. A field that is left empty takes its default.

import { prose, spoken } from "./parts.js";

const NUMBERS = ["number", "integer"];
let fieldCount = 0;

// "12,000", "12 000" and "0,6" are all numbers. Anything else goes to the server as it is, which says what is wrong.
export function numberIn(text) {
  const bare = /^-?[1-9]\d{0,2}([,_ ]\d{3})+(\.\d+)?$/.test(text) ? text.replace(/[,_ ]/g, "") : text.replace(/^(-?\d+),(\d+)$/, "$1.$2");
  return /^-?(\d+\.?\d*|\.\d+)(e[-+]?\d+)?$/i.test(bare) && Number.isFinite(+bare) ? +bare : text;
}

function parsed(text, types) {
  if (!text) return undefined;
  if (/^[[{]/.test(text)) {
    try { return JSON.parse(text); } catch { return text; }
  }
  const number = types.some((type) => [...NUMBERS, "object", undefined].includes(type)) ? numberIn(text) : text;
  if (typeof number === "string" && types.includes("array") && !types.includes("string")) return text.split(",").map((part) => numberIn(part.trim()));
  return number;
}

function shown(value) {
  if (typeof value === "number") return value.toLocaleString("en-GB", { useGrouping: Math.abs(value) >= 10000, maximumSignificantDigits: 15 });
  return value == null ? "" : typeof value === "object" ? JSON.stringify(value) : `${value}`;
}

export const asPercent = (share) => (typeof share === "number" ? +(100 * share).toPrecision(10) : share);
export const fromPercent = (percent) => (typeof percent === "number" ? +(percent / 100).toPrecision(10) : percent);
const isTable = (value) => Boolean(value) && typeof value === "object" && !Array.isArray(value);
export const removeButton = (what, onclick) => make("button", { type: "button", className: "quiet remove", ariaLabel: `Remove ${what}`, title: "Remove", onclick }, "×");

// Its problems are shown inside it, with `words` in place of its key.
export function keyed(element, keys, words) {
  Object.assign(element.dataset, { key: keys.join("."), words });
  return element;
}

export class Form {
  // `project` has `get` and `set`. `root` is the schema that holds the definitions.
  constructor(project, root) { Object.assign(this, { project, root }); }

  // What a key may be, other than null.
  kinds(schema) {
    return (schema.anyOf ?? schema.oneOf ?? [schema]).map((kind) => (kind.$ref ? this.root.$defs[kind.$ref.split("/").at(-1)] : kind)).filter(({ type }) => type !== "null");
  }

  fields(keys, table, names = Object.keys(table.properties ?? {})) {
    return names.filter((name) => name !== "kind").map((name) => this.field([...keys, name], table.properties[name], table.required?.includes(name)));
  }

  field(keys, schema, isRequired = false) {
    const words = schema.title ?? capital(plain(`${keys.at(-1)}`)).replace(/^Crs$/, "CRS"), help = prose(schema.description), kinds = this.kinds(schema), value = this.project.get(keys);
    const table = kinds.find(({ type }) => type === "object"), list = kinds.find(({ items }) => items && this.kinds(items)[0].properties);
    const group = (...inner) => keyed(make("fieldset", { className: "field whole" }, make("legend", {}, words), inner), keys, words);
    if (table && (value === undefined || isTable(value))) {
      if (schema.shares_of) return group(this.shares(keys, schema.shares_of));
      const body = table.properties ? make("div", { className: "fields" }, this.fields(keys, table)) : this.named(keys, table.additionalProperties);
      return keyed(make("details", { className: "field whole group", open: value !== undefined }, make("summary", {}, words), make("small", {}, help), body), keys, words);
    }
    if (list && (value === undefined || Array.isArray(value))) return group(this.list(keys, this.kinds(list.items)[0]));
    const control = Object.assign(this.control(keys, schema), { id: `field-${++fieldCount}`, ariaRequired: isRequired });
    return keyed(make("div", { className: "field" }, make("label", { htmlFor: control.id }, words, isRequired && make("span", { className: "needed" }, " needed")), control, make("small", {}, help)), keys, words);
  }

  control(keys, schema) {
    const kinds = this.kinds(schema), value = this.project.get(keys);
    const choices = kinds.map((kind) => (kind.type === "boolean" ? [true, false] : (kind.enum ?? ("const" in kind ? [kind.const] : null))));
    if (choices.every(Boolean)) {
      const all = [...new Set([...choices.flat(), value ?? []].flat())], words = (choice) => (choice === true ? "yes" : choice === false ? "no" : plain(`${choice}`));
      const select = make("select", { onchange: () => this.project.set(keys, all[select.selectedIndex - 1]) }, new Option("", ""), all.map((choice) => new Option(words(choice), choice, false, choice === value)));
      select.assume = (usual = schema.default) => { select.options[0].text = usual == null ? "Automatic" : `Automatic: ${words(usual)}`; };
      return this.assuming(select, keys);
    }
    const types = kinds.map(({ type }) => type);
    const input = make("input", { value: shown(value), autocomplete: "off", inputMode: types.every((type) => NUMBERS.includes(type)) && kinds[0].minimum >= 0 ? "decimal" : "text" });
    input.oninput = () => this.project.set(keys, parsed(input.value.trim(), types));
    input.assume = (usual = schema.default) => { input.placeholder = shown(typeof usual === "number" ? +usual.toPrecision(7) : usual); };
    return this.assuming(input, keys);
  }

  assuming(control, keys) {
    control.assume();
    return Object.assign(control, { keys, className: "assuming" });
  }

  // As percentages, whichever way the study has them.
  shares(keys, usual) {
    const given = this.project.get(keys) ?? {}, arePercentages = Object.values(given).reduce((sum, share) => sum + share, 0) > 1.011;
    const grid = make("div", { className: "shares" }), total = make("small"), inputs = new Map();
    const read = () => Object.fromEntries([...inputs].map(([name, input]) => [name, numberIn(input.value.replace("%", "").trim())]).filter(([, percent]) => percent !== ""));
    const count = () => {
      const percents = Object.values(read());
      total.textContent = percents.length ? `Together: ${figure(percents.reduce((sum, percent) => sum + (+percent || 0), 0))}%` : "Left empty, it is as shown in grey.";
      grid.classList.toggle("given", percents.length > 0);
    };
    const add = (name) => {
      const input = make("input", { inputMode: "decimal", value: shown(arePercentages ? given[name] : asPercent(given[name])), oninput: () => {
        const entries = Object.entries(read()).map(([key, percent]) => [key, fromPercent(percent)]);
        this.project.set(keys, entries.length ? Object.fromEntries(entries) : undefined);
        count();
      } });
      input.assume = (share) => { input.placeholder = share ? figure(100 * share) : ""; };
      inputs.set(name, this.assuming(input, [...keys, name]));
      grid.append(make("label", {}, make("span", {}, plain(name).replace(/^(\d)b/, "$1-bed")), input, make("i", {}, "%")));
    };
    new Set([...usual, ...Object.keys(given)]).forEach(add);
    count();
    return [grid, make("div", { className: "under" }, total, this.namer((name) => inputs.has(name) || add(name)))];
  }

  namer(add) {
    const input = make("input", { hidden: true, placeholder: "Its name", ariaLabel: "Its name" }), button = make("button", { type: "button", className: "quiet" }, "+ Another");
    button.onclick = () => { input.hidden = false; input.focus(); };
    input.onchange = () => { if (input.value.trim()) add(input.value.trim()); Object.assign(input, { value: "", hidden: true }); };
    return make("span", { className: "namer" }, input, button);
  }

  // A table whose keys are the user's own.
  named(keys, each) {
    const rows = make("div", { className: "fields" }), schema = isTable(each) ? each : {}, names = new Set(Object.keys(this.project.get(keys) ?? {}));
    const add = (name) => rows.append(this.field([...keys, name], { ...schema, title: name }));
    names.forEach(add);
    return [rows, this.namer((name) => names.has(name) || add(name, names.add(name)))];
  }

  list(keys, item) {
    const element = make("div");
    const draw = () => fill(element, (this.project.get(keys) ?? []).map((_, place) => keyed(make("div", { className: "item" }, make("div", { className: "fields" }, this.fields([...keys, place], item)),
      removeButton("this one", () => { this.project.set([...keys, place], undefined); draw(); })), [...keys, place], "This one")),
    make("button", { type: "button", className: "quiet", onclick: () => {
      this.project.set(keys, [...(this.project.get(keys) ?? []), {}]);
      draw();
      element.querySelector(".item:last-of-type input")?.focus();
    } }, "+ Add one"));
    draw();
    return element;
  }
}

// Shows in grey what each empty field will be taken as.
export function showDefaults(element, settings) {
  for (const control of element.querySelectorAll(".assuming")) control.assume(control.keys.reduce((table, key) => table?.[key], settings));
}

// Each goes beside the field that has the longest part of its key. Returns the messages of any that have no field.
export function showProblems(element, problems) {
  element.querySelectorAll(".problem").forEach((old) => old.remove());
  element.querySelectorAll("[aria-invalid]").forEach((control) => { control.ariaInvalid = null; });
  const fields = [...element.querySelectorAll("[data-key]")].sort((a, b) => b.dataset.key.length - a.dataset.key.length);
  return problems.filter(({ key, message }) => {
    const field = fields.find(({ dataset }) => `${key}.`.startsWith(`${dataset.key}.`));
    if (!field) return true;
    const inWords = message.replace(/^(seed|timeout)\b|\b[a-z]+(\.\w+)+/g, (named, _, __, at) => {
      const label = fields.find(({ dataset }) => dataset.key === named)?.dataset.words.split(",")[0];
      return !label || (at && /^This\b/.test(label)) ? named : at ? `“${label}”` : label;
    });
    field.append(make("p", { className: "problem", role: "alert" }, spoken(inWords)));
    field.querySelector(":scope > input, :scope > select")?.setAttribute("aria-invalid", "true");
    for (let outer = field; outer; outer = outer.parentElement) if (outer.matches("details")) outer.open = true;
    return false;
  }).map(({ message }) => spoken(message));
}
