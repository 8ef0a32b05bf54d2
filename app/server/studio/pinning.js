// Pinning parts of a design on its plan, and searching again for the rest.

import { ask, path, send } from "./api.js";
import { removeButton } from "./fields.js";
import { action, counted, dialog, goFrom, kept, link, segments, sourceOf, spoken, waiting } from "./parts.js";

const PINNED = "#5b2a86", KINDS = { buildings: "building", streets: "street", open_space: "park", plots: "plot" };

function drawPart(pen, at, scale, { lines, width }, strength) {
  const path = pathOf(lines.map((line) => line.flatMap((x, place) => (place % 2 ? [] : at(x, line[place + 1])))));
  Object.assign(pen, { fillStyle: PINNED, strokeStyle: PINNED, lineJoin: "round", lineCap: "round", lineWidth: (width ?? 0) * scale * 0.7, globalAlpha: strength });
  if (width) pen.stroke(path);
  else pen.fill(path, "evenodd");
  Object.assign(pen, { globalAlpha: 1, lineWidth: 2 });
  pen.stroke(path);
}

// Fills the panel, and returns the viewer's tool.
export function pinning(panel, run, project, { id, parts }, repaint) {
  const state = kept(`pins ${run.id} ${run.created} ${id}`), pins = new Set(state.pins ?? parts.flatMap(({ locked }, place) => (locked ? [place] : [])));
  const [list, outcome, summary] = [make("div", { id: "pins" }), make("div"), make("b")];
  const layers = Object.keys(KINDS).filter((layer) => parts.some((part) => part.layer === layer));
  let kind = "", hovered = -1;
  // Of all that are under the pointer, a building comes first and a plot last.
  const under = (x, y, pixel) => Object.keys(KINDS).filter((layer) => !kind || layer === kind).map((layer) => parts.findIndex((part) => part.layer === layer
    && (part.width ? distanceTo(part.lines, x, y) < Math.max(part.width / 2, 6 * pixel) : encloses(part.lines, x, y)))).find((place) => place >= 0) ?? -1;
  const hover = (place) => { if (place !== hovered) { hovered = place; repaint(); } };
  const toggle = (place) => { if (!pins.delete(place)) pins.add(place); changed(); };

  const regenerate = action("Regenerate the rest", async () => {
    const rows = {}, from = location.hash, held = project?.pins?.file, [heldRun, heldDesign] = sourceOf(held);
    const areOthers = held && !(heldRun === run.id && heldDesign === `${id}`) && held !== await ask(path("studio", "runs", run.id, "pins"));
    if (areOthers && !await dialog("Replace the project's pins?", make("p", {}, `It has pins from ${heldDesign ? `design ${heldDesign} of another search` : held}. These take their place.`), "Replace")) return;
    for (const place of pins) (rows[parts[place].layer] ??= []).push(...parts[place].rows);
    fill(outcome, waiting("Fitting the brief round your pins…"));
    try {
      const study = (state.study = project?.id ?? state.study ?? (await send("/studies", { run: run.id })).id);
      await send(path("studies", study, "pins"), { run: run.id, design: id, rows });
      goFrom(from, link("run", (await send("/runs", { study })).id));
    } catch (error) {
      fill(outcome, make("p", { className: "problem", role: "alert" }, spoken(error.message)));
    }
  }, { className: "primary", id: "regenerate" });

  function changed() {
    state.pins = [...pins];
    const counts = Object.entries(KINDS).map(([layer, noun]) => [[...pins].filter((place) => parts[place].layer === layer).length, noun]).filter(([count]) => count);
    summary.textContent = counts.length ? `Pinned: ${counts.map((pair) => counted(...pair)).join(", ")}` : "Nothing is pinned yet";
    regenerate.disabled = !pins.size;
    fill(outcome);
    fill(list, [...pins].map((place) => make("div", { className: "pin", onpointerenter: () => hover(place), onpointerleave: () => hover(-1) },
      make("span", {}, capital(parts[place].label)), removeButton(parts[place].label, () => { hovered = -1; toggle(place); }))),
    pins.size > 1 && make("button", { className: "quiet", onclick: () => { pins.clear(); changed(); } }, "Unpin all"));
    repaint();
  }

  const byName = make("select", { className: "adder", ariaLabel: "Pin from a list", onchange: () => { pins.add(+byName.value); byName.value = ""; changed(); } }, new Option("+ Or pin from a list", ""),
    layers.map((layer) => make("optgroup", { label: `${capital(KINDS[layer])}s` }, [...parts.entries()].filter(([, part]) => part.layer === layer).map(([place, { label }], at) => new Option(`${at + 1}. ${capital(label)}`, place)))));
  fill(panel, make("p", { className: "soft" }, "Click what you want to keep. A new search then designs the rest round it, to the project's present brief.", layers.includes("plots") && " A plot keeps all that stands on it."),
    layers.length > 1 && segments([["", "Any"], ...layers.map((layer) => [layer, `${capital(KINDS[layer])}s`])], kind, (chosen) => { kind = chosen; }),
    make("p", {}, summary), regenerate, outcome, list, byName);
  changed();
  return {
    tap: (...place) => under(...place) >= 0 && toggle(under(...place)),
    hover: (...place) => hover(place.length ? under(...place) : -1),
    draw(pen, at, scale) {
      for (const place of pins) drawPart(pen, at, scale, parts[place], 0.3);
      if (hovered < 0) return;
      drawPart(pen, at, scale, parts[hovered], 0.14);
      const [west, , east, north] = boundsOf(parts[hovered].lines.flat()), [x, y] = at((west + east) / 2, north), words = capital(parts[hovered].label);
      Object.assign(pen, { font: "13px system-ui, sans-serif", textAlign: "center", textBaseline: "middle", fillStyle: INK });
      pen.fillRect(x - pen.measureText(words).width / 2 - 8, y - 34, pen.measureText(words).width + 16, 24);
      pen.fillStyle = "#fff";
      pen.fillText(words, x, y - 22);
    },
  };
}
