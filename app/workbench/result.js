// The card with the price, its error estimate and the Greeks.

import { button, element } from "./dom.js";
import { bound, duration, priceDigits, settingsText, significant, small, words } from "./format.js";

const KINDS = {
  rounding: "rounding only",
  refinement: "from refinement",
  statistical: "99.9% interval",
};
const UNITS = {
  theta: "per year",
  vega: "per 1.00 of volatility",
  rho: "per 1.00 of rate",
  dividend_rho: "per 1.00 of yield",
};

function accuracy({ error_estimate: estimate, error_kind: kind, converged, tolerance }) {
  const verdict = `${converged ? "within" : "not shown to be within"} ${small(tolerance)}`;
  return element(
    "p",
    { id: "accuracy" },
    estimate === null ? "no error estimate" : `± ${bound(estimate)} (${KINDS[kind]})`,
    element("span", { className: converged ? "badge" : "badge short" }, verdict),
  );
}

function provenance({ id, diagnostics }, useSettings) {
  const settings = settingsText(diagnostics.settings);
  const title = "Put these settings in the form, so that they run as given";
  return element(
    "p",
    { className: "note" },
    id && `${id}: `,
    `${diagnostics.method}${settings && ` (${settings})`} in ${duration(diagnostics.elapsed_ms)}`,
    settings && button("Use these settings", () => useSettings(diagnostics.settings), { title }),
  );
}

/** A number, a list over the assets, or a matrix, in aligned columns. */
function figureText(value) {
  if (typeof value === "number") return significant(value, 7);
  if (!Array.isArray(value)) {
    return Object.entries(value).map(([name, entry]) => `${words(name)} ${significant(entry)}`).join("\n");
  }
  const rows = value.map((row) => [row].flat().map((entry) => significant(entry, 6)));
  const width = Math.max(...rows.flat().map((entry) => entry.length));
  return rows.map((row) => row.map((entry) => entry.padEnd(width)).join("  ")).join("\n");
}

const largest = (value) => (typeof value === "number" ? value : Math.max(...Object.values(value).map(largest)));

function figures({ price, greeks, diagnostics, ...others }) {
  const errors = diagnostics.greek_errors ?? {};
  const isFigure = (value) => typeof [value].flat()[0] === "number";
  const extras = Object.entries(others).filter(([, value]) => isFigure(value));
  const figure = ([name, value]) =>
    element(
      "div",
      { title: UNITS[name] ?? "" },
      element("dt", {}, words(name)),
      element("dd", { id: `figure-${name}` }, figureText(value)),
      name in errors && element("dd", { className: "note" }, `± ${bound(largest(errors[name]))}`),
    );
  const all = [...Object.entries(greeks), ...extras];
  return element("dl", { className: "figures" }, all.map(figure));
}

export function showAnswer(card, answer, useSettings) {
  const { diagnostics } = answer;
  const [sure, doubtful] = priceDigits(answer.price, diagnostics.error_estimate);
  const price = element(
    "div",
    { id: "price", title: `${answer.price}; grey digits are within the error estimate` },
    sure,
    element("span", { className: "doubtful" }, doubtful),
  );
  const lines = [price, accuracy(diagnostics), provenance(answer, useSettings)];
  card.replaceChildren(
    element("div", { className: "headline" }, lines),
    figures(answer),
    ...diagnostics.warnings.map(({ message }) => element("p", { className: "warning" }, message)),
  );
}

export function showProblem(card, message) {
  card.replaceChildren(element("p", { className: "fault" }, `No price: ${message}`));
}
