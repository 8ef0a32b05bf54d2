// What a search aims for, what it must keep to, and what else it measures.

import { asPercent, Form, fromPercent, keyed, numberIn, removeButton } from "./fields.js";
import { prose } from "./parts.js";

// `known` has the `metrics` and `settings` of the last check that passed, and `offered` the metrics of every measure.
function metricsOf(known, offered) {
  const own = (known.metrics ?? []).flatMap((metric) => (metric.name === "violation" || (metric.name === "fitness" && known.metrics.some(({ name }) => name === "model_fitness"))
    ? [] : [metric.name === "model_fitness" ? { ...metric, name: "fitness" } : metric]));
  const all = [...own.sort((a, b) => b.priority - a.priority), ...offered.filter(({ name }) => !own.some((metric) => metric.name === name))];
  return { all, own: own.length, named: (name) => all.find((metric) => metric.name === name) ?? { name, label: capital(plain(name)), unit: "", meaning: "" } };
}

function adder(words, { all, own }, taken, add) {
  const options = (some) => some.filter(({ name }) => !(name in taken)).map(({ name, label }) => new Option(label, name));
  const select = make("select", { className: "adder", ariaLabel: words, onchange: () => add(select.value) }, new Option(`+ ${words}`, ""),
    make("optgroup", { label: "Measured already" }, options(all.slice(0, own))),
    [...new Set(all.slice(own).map(({ measure }) => measure))].map((name) => make("optgroup", { label: `By measuring ${plain(name)}` }, options(all.slice(own).filter(({ measure }) => measure === name)))));
  return select;
}

const nameOf = ({ label, meaning }) => make("div", {}, make("b", {}, label), make("small", {}, meaning));

export function objectiveList(project, known, offered, redraw) {
  const metrics = metricsOf(known, offered), given = project.tables.objectives;
  const aims = given ?? known.settings?.objectives ?? (known.settings && known.areUsual ? { fitness: "max" } : {}), change = (next) => { project.set(["objectives"], Object.keys(next).length ? next : undefined); redraw(); };
  const row = ([name, aim], place) => {
    const goal = make("select", { ariaLabel: "More or less", onchange: () => change({ ...aims, [name]: aim.reference === undefined ? goal.value : { ...aim, goal: goal.value } }) }, new Option("More", "max"), new Option("Less", "min"));
    goal.value = `${aim.goal ?? aim}`.slice(0, 3).toLowerCase();
    const { [name]: _, ...others } = aims;
    return keyed(make("div", { className: "goal" }, goal, nameOf(metrics.named(name)),
      place ? make("button", { type: "button", className: "quiet", onclick: () => change({ [name]: aim, ...others }) }, "Put first") : make("span"), removeButton(metrics.named(name).label, () => change(others))), ["objectives", name], "This aim");
  };
  return [Object.entries(aims).map(row), adder("Add an aim", metrics, aims, (name) => change({ ...aims, [name]: metrics.named(name).goal ?? "max" })),
    given && make("button", { type: "button", className: "quiet", onclick: () => change({}) }, "Use the usual aims")];
}

// A limit with no bound yet is only on the page, in `drafts`.
export function constraintList(project, known, offered, drafts, redraw) {
  const metrics = metricsOf(known, offered), limits = { ...Object.fromEntries([...drafts].map((name) => [name, {}])), ...project.tables.constraints };
  const row = ([name, given]) => {
    const metric = metrics.named(name), isShare = metric.unit === "%", bounds = Array.isArray(given) ? { min: given[0], max: given[1] } : { ...given };
    const doubt = make("p", { className: "note" }, "That asks for over 100%."), weigh = () => { doubt.hidden = !(isShare && bounds.min > 1); };
    weigh();
    const bound = (key, words) => {
      const input = make("input", { value: (isShare ? asPercent(bounds[key]) : bounds[key]) ?? "", oninput: () => {
        const number = numberIn(input.value.replace("%", "").trim());
        if (number === "") delete bounds[key];
        else bounds[key] = isShare ? fromPercent(number) : number;
        drafts.add(name);
        weigh();
        project.set(["constraints", name], Object.keys(bounds).length ? { ...bounds } : undefined);
      } });
      return make("label", {}, make("small", {}, words, metric.unit.length < 8 && metric.unit && `, ${metric.unit}`), input);
    };
    return keyed(make("div", { className: "goal limit" }, nameOf(metric), bound("min", "At least"), bound("max", "At most"),
      removeButton(metric.label, () => { drafts.delete(name); project.set(["constraints", name], undefined); redraw(); }), doubt), ["constraints", name], "This limit");
  };
  return [Object.entries(limits).map(row), adder("Add a limit", metrics, limits, (name) => { drafts.add(name); redraw(); })];
}

export function measureList(project, measures) {
  return Object.entries(measures).map(([name, { about, schema }]) => {
    const keys = ["measures", name], words = capital(plain(name)), settings = make("details"), box = make("input", { type: "checkbox", name, checked: project.get(keys) !== undefined });
    const draw = () => {
      const fields = box.checked ? new Form(project, schema).fields(keys, schema) : [];
      fill(Object.assign(settings, { hidden: !fields.length }), make("summary", {}, "Its settings"), make("div", { className: "fields" }, fields));
    };
    box.onchange = () => { project.set(keys, box.checked ? {} : undefined); draw(); };
    draw();
    return keyed(make("div", { className: "measure" }, make("label", {}, box, make("div", {}, make("b", {}, words), make("small", {}, prose(about)))), settings), keys, words);
  });
}
