// A plain table of text and numbers.

import { element } from "./dom.js";
import { significant } from "./format.js";

function cell(value) {
  if (typeof value === "number") return element("td", { className: "number" }, significant(value, 7));
  return element("td", {}, value instanceof Node ? value : String(value ?? ""));
}

export function table(labels, rows) {
  const head = element("tr", {}, labels.map((label) => element("th", { scope: "col" }, String(label))));
  const body = rows.map((row) => element("tr", {}, row.map(cell)));
  const whole = element("table", {}, element("thead", {}, head), element("tbody", {}, body));
  return element("div", { className: "table" }, whole);
}
