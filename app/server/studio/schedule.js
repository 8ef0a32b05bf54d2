// A design's schedule of homes and areas, a sheet at a time.

import { ask, download, path } from "./api.js";
import { action, counted, waiting } from "./parts.js";

const MOST_ROWS = 300;
const cell = (value) => (typeof value === "number" ? value.toLocaleString("en-GB", { maximumFractionDigits: Math.abs(value) < 0.1 ? 4 : Math.abs(value) < 10 ? 2 : Math.abs(value) < 1000 ? 1 : 0 }) : `${value ?? ""}`);

export async function showSchedule(panel, run, design, state) {
  const url = (last) => path("runs", run.id, "designs", design.id, last), body = make("div", { className: "scroll" });
  fill(panel, waiting("Counting…"));
  const sheets = await ask(url("schedule")), choice = make("select", { ariaLabel: "Sheet" }, sheets.map(({ name }) => new Option(name, name, false, name === state.sheet)));
  (choice.onchange = () => {
    const { headings, rows } = sheets[choice.selectedIndex], isText = headings.map((_, place) => rows.some((row) => typeof row[place] === "string"));
    const styled = (value, place) => ({ className: `${isText[place] ? "text" : ""} ${headings[place] === "result" ? (value === "fail" ? "worse" : "ready") : ""}` });
    state.sheet = choice.value;
    fill(body, make("table", { className: "schedule" }, make("thead", {}, make("tr", {}, headings.map((words, place) => make("th", { className: isText[place] ? "text" : "" }, capital(words))))),
      make("tbody", {}, rows.slice(0, MOST_ROWS).map((row) => make("tr", {}, row.map((value, place) => make("td", styled(value, place), cell(value))))))),
    rows.length > MOST_ROWS && make("small", {}, `The workbook has all ${counted(rows.length, "row")}.`));
  })();
  fill(panel, make("p", { className: "controls" }, choice, action("Download the workbook", () => download(`${url("export")}?format=xlsx&schedule=true`))), body);
}
