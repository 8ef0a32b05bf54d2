// The pieces that every page uses. `make`, `fill` and the views are the report's, from views.js.

export const pause = (seconds) => new Promise((resume) => setTimeout(resume, 1000 * seconds));
export const link = (...parts) => `#/${parts.map(encodeURIComponent).join("/")}`;
export const go = (hash) => { location.hash = hash; };
// After slow work, unless the user has moved on meanwhile.
export const goFrom = (from, hash) => location.hash === from && go(hash);
// The run and the design that a file of pins was made from, if it was made here.
export const sourceOf = (file) => file?.match(/^pinned-from-(.+)-design-([a-z0-9]+)/)?.slice(1) ?? [];
export const counted = (count, noun) => `${count.toLocaleString("en-GB")} ${noun}${count === 1 ? "" : "s"}`;
export const when = (time) => new Date(time).toLocaleString("en-GB", { day: "numeric", month: "short", hour: "2-digit", minute: "2-digit" });
export const duration = (seconds) => (seconds < 90 ? `${Math.round(seconds)} s` : seconds < 5400 ? `${Math.round(seconds / 60)} min` : `${(seconds / 3600).toFixed(1)} h`);
export const waiting = (words) => make("p", { className: "waiting", role: "status" }, make("i"), words);
export const empty = (heading, ...rest) => make("div", { className: "empty" }, make("h3", {}, heading), rest);

// A description from the schema, without the marks of its Markdown.
export const prose = (text = "") => text.replace(/\s*See \[.*?\]\(.*?\)\./g, "").replace(/\[(.*?)\]\(.*?\)/g, "$1").replaceAll("`", "");

// A message from the server, without what only helps those who write TOML or call routes.
export const spoken = (text) => text.replace(/ (GET \S+|The design_id column of its evaluations) lists them\./g, "").replace(/^runs\/\S+: has/, "This search has")
  .replace("a plain number, such as 400_000, with no units or commas", "a number, with no unit").replace(/^site\.boundary\b/, "The boundary")
  .replace(/adds up to ([\d.]+)\. Give shares that add up to 1\b.*/, (_, total) => `adds up to ${figure(100 * total)}%. Make it 100%.`);

export function toast(error) {
  if (error.name === "AbortError") return;
  const note = make("p", {}, make("span", {}, spoken(error.message)), make("button", { ariaLabel: "Dismiss", onclick: () => note.remove() }, "×"));
  document.getElementById("toasts").append(note);
  setTimeout(() => note.remove(), 15000);
}

// It is busy until its work is done, and any error is shown.
export function action(words, work, properties = {}) {
  const button = make("button", { type: "button", ...properties }, words);
  button.onclick = async () => {
    if (button.ariaBusy === "true") return;
    button.ariaBusy = "true";
    try {
      await work();
    } catch (error) {
      toast(error);
    } finally {
      button.ariaBusy = "false";
    }
  };
  return button;
}

// `groups` are each a heading and its items, and an item is its words, a note and its work.
export function menu(words, groups) {
  const item = ([name, note, work]) => action([name, make("small", {}, note)], async () => { await work(); element.open = false; });
  const element = make("details", { className: "menu" }, make("summary", {}, words),
    make("div", {}, groups.filter(([, items]) => items.length).map(([heading, items]) => make("section", {}, heading && make("h4", {}, heading), items.map(item)))));
  return element;
}

addEventListener("pointerdown", ({ target }) => document.querySelectorAll(".menu[open]").forEach((open) => { open.open = open.contains(target); }));
addEventListener("keydown", ({ key }) => key === "Escape" && document.querySelectorAll(".menu[open]").forEach((open) => { open.open = false; }));

// Resolves to whether it was agreed to.
export function dialog(heading, body, agree, { danger = false, cancel = true } = {}) {
  const form = make("form", {}, make("h2", {}, heading), body, make("div", { className: "buttons" },
    cancel && make("button", { type: "button", onclick: () => element.close() }, "Cancel"), make("button", { className: danger ? "primary danger" : "primary" }, agree)));
  const element = make("dialog", {}, form);
  form.onsubmit = (event) => { event.preventDefault(); element.close("agreed"); };
  document.body.append(element);
  element.showModal();
  return new Promise((resolve) => { element.onclose = () => { element.remove(); resolve(element.returnValue === "agreed"); }; });
}

export const labelled = (words, control, note) => make("label", { className: "field" }, make("span", {}, words), control, note && make("small", {}, note));

export function segments(choices, chosen, changed) {
  const buttons = choices.map(([value, words]) => make("button", { type: "button", ariaPressed: value === chosen, onclick: ({ currentTarget }) => {
    buttons.forEach((button) => { button.ariaPressed = button === currentTarget; });
    changed(value);
  } }, words));
  return make("span", { className: "joined" }, buttons);
}

// What was read and assumed, as `check` lists it.
export function notesOf({ assumptions = [], facts = [] }) {
  const list = (lines) => make("ul", { className: "lines" }, lines.map((line) => make("li", {}, line)));
  return [assumptions.length > 0 && make("details", { open: assumptions.length <= 8 }, make("summary", {}, `What was assumed (${assumptions.length})`), list(assumptions)),
    facts.length > 0 && make("details", {}, make("summary", {}, "What was read"), list(facts))];
}

const remembered = new Map();

// An object that is the same whenever this tab asks for it, even after a reload.
export function kept(name) {
  if (!remembered.has(name)) remembered.set(name, JSON.parse(sessionStorage.getItem(name)) ?? {});
  return remembered.get(name);
}

addEventListener("pagehide", () => remembered.forEach((value, name) => sessionStorage.setItem(name, JSON.stringify(value))));
