// A study that is being edited. Each change is saved a moment after it is made.

import { ask, path, send } from "./api.js";
import { goFrom, link, toast } from "./parts.js";

const SAVE_AFTER = 500;

export class Project {
  #timer = null;
  #saving = Promise.resolve();
  #unanswered = 0;
  // Is called after each save, and with true if the change came from the server.
  onSaved = () => {};
  onEdited = () => {};

  constructor(study) { this.#take(study); }

  static async open(id, signal) {
    const project = new Project(await ask(path("studies", id), { signal }));
    // What was sent as the page closed may arrive after a reload has asked for the study.
    const draft = sessionStorage.getItem(`draft ${id}`);
    sessionStorage.removeItem(`draft ${id}`);
    if (draft) await project.change(() => send(project.url(), { tables: JSON.parse(draft) }, "PATCH"));
    addEventListener("pagehide", () => project.#leave(), { signal });
    return project;
  }

  url(...parts) { return path("studies", this.id, ...parts); }

  get(keys) { return keys.reduce((table, key) => (table && typeof table === "object" ? table[key] : undefined), this.tables); }

  // Undefined removes the key, and any table that this leaves empty, but for a measure's or a list's.
  set(keys, value) {
    const parents = keys.slice(0, -1), last = keys.at(-1);
    if (value !== undefined) {
      parents.reduce((table, key) => (table[key] && typeof table[key] === "object" ? table[key] : (table[key] = {})), this.tables)[last] = value;
    } else if (typeof this.get(parents) === "object") {
      const table = this.get(parents);
      if (Array.isArray(table)) table.splice(last, 1);
      else delete table[last];
      const isKept = !parents.length || (parents.length === 2 && parents[0] === "measures") || typeof parents.at(-1) === "number";
      if (!Object.keys(table).length && !isKept) this.set(parents, undefined);
    }
    clearTimeout(this.#timer);
    this.#timer = setTimeout(() => this.save().catch(toast), SAVE_AFTER);
    this.onEdited();
  }

  get isEdited() { return this.#timer !== null; }

  // Resolves once all that has been changed is stored.
  save() {
    if (this.isEdited) {
      clearTimeout(this.#timer);
      this.#timer = null;
      this.#unanswered++;
      this.#saving = this.#saving.catch(() => {}).then(() => this.#store()).finally(() => this.#unanswered--);
      // The next save must not wait for whatever follows this one.
      this.#saving.then(() => { this.onSaved(false); }, () => {});
    }
    return this.#saving;
  }

  #store(keepalive = false) { return ask(this.url(), { method: "PATCH", json: { tables: this.tables }, keepalive }); }

  #leave() {
    if (!this.isEdited && !this.#unanswered) return;
    sessionStorage.setItem(`draft ${this.id}`, JSON.stringify(this.tables));
    this.#store(true);
  }

  // For work that the server does to the study, and that answers with it. Null means that nothing was done, so edits made meanwhile stay.
  async change(work) {
    await this.save();
    const study = await work();
    if (study) this.#take(study);
    this.onSaved(true);
  }

  // The key of its site that has pins, and their file.
  get pins() {
    const pathOf = (key) => `${this.get(["site", key])?.path ?? this.get(["site", key]) ?? ""}`;
    const key = pathOf("plan") ? "plan" : pathOf("streets").startsWith("pinned-from-") && "streets";
    return key ? { key, file: pathOf(key) } : null;
  }

  async generate() {
    const from = location.hash;
    await this.save();
    goFrom(from, link("run", (await send("/runs", { study: this.id })).id));
  }

  #take({ id, name, files, tables }) { Object.assign(this, { id, name, files, tables: tables ?? {}, isUnreadable: !tables }); }
}

// Calls `work` now and whenever the result is called, but never twice at once. What it misses meanwhile is one call.
export function oneAtATime(work) {
  let isBusy = false, isWanted = false;
  const again = async () => {
    isWanted = true;
    if (isBusy) return;
    for (isBusy = true; isWanted;) {
      isWanted = false;
      await work(() => isWanted).catch(toast);
    }
    isBusy = false;
  };
  again();
  return again;
}
