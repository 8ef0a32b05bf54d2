// A study that is being edited. Each change is saved a moment after it is made.

import { ask, path, send } from "./api.js";
import { go, link, toast } from "./parts.js";

const SAVE_AFTER = 500;

export class Project {
  #timer = null;
  #saving = Promise.resolve();
  // Is called after each save, and with true if the change came from the server.
  onSaved = () => {};
  onEdited = () => {};

  constructor(study) { this.#take(study); }

  static async open(id, signal) {
    const project = new Project(await ask(path("studies", id), { signal }));
    addEventListener("pagehide", () => project.save(true), { signal });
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
  save(isLeaving = false) {
    if (this.isEdited) {
      clearTimeout(this.#timer);
      this.#timer = null;
      const store = () => ask(this.url(), { method: "PATCH", json: { tables: this.tables }, keepalive: isLeaving }).then(() => this.onSaved(false));
      this.#saving = isLeaving ? store() : this.#saving.catch(() => {}).then(store);
    }
    return this.#saving;
  }

  // For work that the server does to the study, and that answers with it.
  async change(work) {
    await this.save();
    this.#take(await work());
    this.onSaved(true);
  }

  async generate() {
    await this.save();
    go(link("run", (await send("/runs", { study: this.id })).id));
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
