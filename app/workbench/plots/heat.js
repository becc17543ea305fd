// The change in value over a grid of scenarios, as a table whose cells are coloured by it.

import { post } from "../api.js";
import { button, element } from "../dom.js";
import { duration, significant } from "../format.js";

const signed = (value, unit) => `${value > 0 ? "+" : ""}${significant(value, 3)}${unit}`;
const AXES = {
  spot: { moves: [-0.15, -0.1, -0.05, 0, 0.05, 0.1, 0.15], label: (move) => signed(100 * move, "%") },
  volatility: { moves: [0.05, 0.025, 0, -0.025, -0.05], label: (move) => signed(100 * move, " pts") },
  rate: { moves: [-0.01, -0.005, 0, 0.005, 0.01], label: (move) => signed(1e4 * move, " bp") },
  time: { moves: [0, 1, 7, 14, 30].map((days) => days / 365), label: (years) => `${Math.round(365 * years)} days` },
};
const SLOW_MS = 250;
const PLOT_ACCURACY = 1e-4;

function cell(change, largest) {
  if (change === null) return element("td", { title: "no price" }, "–");
  const node = element("td", {}, significant(change, 4));
  const strength = Math.round((55 * Math.abs(change)) / (largest || 1));
  node.style.background = `color-mix(in srgb, var(${change < 0 ? "--bad" : "--good"}) ${strength}%, transparent)`;
  return node;
}

/** Fills the panel with the grid of `across` against `down`, for positions as scenarios take them. */
export async function drawGrid(panel, positions, across, down, signal) {
  const shifts = { [across]: AXES[across].moves, [down]: AXES[down].moves };
  const { scenarios, total, positions: priced } = await post("v1/scenarios", { positions, shifts }, signal);
  const largest = Math.max(...total.change.map((change) => Math.abs(change ?? 0)));
  const at = (x, y) => total.change[scenarios[across].findIndex((move, k) => move === x && scenarios[down][k] === y)];
  const heading = (scope, text) => element("th", { scope }, text);
  const head = [heading("col", `${down} \\ ${across}`), ...shifts[across].map((x) => heading("col", AXES[across].label(x)))];
  const row = (y) => element("tr", {}, heading("row", AXES[down].label(y)), shifts[across].map((x) => cell(at(x, y), largest)));
  const fault = priced.map(({ error, result }) => error ?? result.errors[0]).find(Boolean);
  const short = priced.some(({ result }) => result?.warnings.some(({ code }) => code === "not_converged"));
  panel.clear(
    "Each cell is the change in value from today's market.",
    fault ? ` Some have no price: ${fault.detail}.` : "",
    short ? " Some fell short of the tolerance." : "",
  );
  panel.plot.append(element("table", { className: "heat" }, element("tr", {}, head), shifts[down].map(row)));
}

export function drawHeat(panel, signal) {
  const { trade } = panel;
  const { request, answer } = trade;
  const { elapsed_ms: elapsed, tolerance } = answer.diagnostics;
  if (elapsed > SLOW_MS && !trade.mapAnyway) {
    const anyway = () => {
      trade.mapAnyway = true;
      panel.draw();
    };
    return panel.clear(`This may take ${duration(35 * elapsed)}. `, button("Plot it", anyway));
  }
  const across = "spot" in request.market || "assets" in request.market ? "spot" : "rate";
  const chosen = panel.control("down").value;
  const loose = Math.max(tolerance, PLOT_ACCURACY * Math.abs(answer.price));
  const priced = { ...request, greeks: [], boundary: false, show_dates: false, tolerance: loose };
  // A swap has no spot, and the volatility of rates is in other units.
  return drawGrid(panel, [{ trade: priced }], across, across === "rate" ? "time" : chosen, signal);
}
