// The price, or a Greek, against the spot; for swaps and swaptions, against a move of the curve.

import { post, Problem } from "../api.js";
import { button, setOptions } from "../dom.js";
import { duration, words } from "../format.js";
import { chart, dashedLine, GREY } from "./chart.js";

const WIDTHS = {
  spot: { narrow: 0.1, medium: 0.3, wide: 0.6 },
  rate: { narrow: 0.005, medium: 0.02, wide: 0.04 },
};
const STEPS_EACH_WAY = 30;
// Above the first time, a price is plotted at a looser tolerance; above the second, only on request.
const QUICK_MS = 5;
const SLOW_MS = 250;
const PLOT_ACCURACY = 1e-4;
const PAID_ON_FINAL_SPOTS = ["vanilla", "digital", "basket", "rainbow", "performance"];

function axisOf({ spot, assets }) {
  if (assets) {
    return { shift: "spot", label: "every spot, % of today's", at: (move) => 100 * (1 + move) };
  }
  if (spot !== undefined) return { shift: "spot", label: "spot", at: (move) => spot * (1 + move) };
  return { shift: "rate", label: "move of the zero curve, bp", at: (move) => 1e4 * move };
}

function chooseFigure(select, greeks) {
  const names = ["price", ...Object.keys(greeks).filter((name) => typeof greeks[name] === "number")];
  const chosen = names.includes(select.value) ? select.value : "price";
  return (setOptions(select, names).value = chosen);
}

function trades({ request, answer }, figure) {
  const { product, instrument, market } = request;
  const { elapsed_ms: elapsed, tolerance } = answer.diagnostics;
  const today = { ...request, boundary: false, show_dates: false, greeks: figure === "price" ? [] : [figure] };
  if (elapsed > QUICK_MS && figure === "price") {
    today.tolerance = Math.max(tolerance, PLOT_ACCURACY * Math.abs(answer.price));
  }
  if (figure !== "price" || !PAID_ON_FINAL_SPOTS.includes(product)) return [today];
  const expiring = {
    product,
    instrument: { ...instrument, expiry: 0, exercise: undefined },
    market: { ...market, dividends: undefined },
  };
  return [today, expiring];
}

export async function drawProfile(panel, signal) {
  const { trade } = panel;
  const axis = axisOf(trade.request.market);
  const figure = chooseFigure(panel.control("figure"), trade.answer.greeks);
  const title = `${words(figure)} against ${axis.shift === "spot" ? "spot" : "rates"}`;
  panel.section.querySelector("h2").textContent = title[0].toUpperCase() + title.slice(1);

  const width = WIDTHS[axis.shift][panel.control("width").value];
  const count = 2 * STEPS_EACH_WAY + 1;
  const elapsed = trade.answer.diagnostics.elapsed_ms;
  if (elapsed > SLOW_MS && !trade.plotAnyway) {
    const anyway = () => {
      trade.plotAnyway = true;
      panel.draw();
    };
    return panel.clear(`This may take ${duration(count * elapsed)}. `, button("Plot it", anyway));
  }
  const moves = Array.from({ length: count }, (_, step) => width * (step / STEPS_EACH_WAY - 1));
  const positions = trades(trade, figure).map((position) => ({ trade: position }));
  const answer = await post("v1/scenarios", { positions, shifts: { [axis.shift]: moves } }, signal);

  const [{ result, error }, payoff] = answer.positions;
  if (error) throw new Problem(error);
  const line = (values) => moves.map((move, step) => [axis.at(move), values[step]]);
  const lines = [{ label: words(figure), points: line(result.greeks[figure] ?? result.price) }];
  if (payoff?.result) {
    lines.push({ label: "payoff", points: line(payoff.result.price), stroke: GREY, width: 1 });
  }
  const behind = (canvas, place) =>
    dashedLine(canvas, place(axis.at(0), -Infinity), place(axis.at(0), Infinity));
  panel.show(chart({ x: axis, y: { label: words(figure) }, lines, behind }), remarks(result));
}

function remarks({ errors, warnings }) {
  const short = warnings.filter(({ code }) => code === "not_converged").length;
  return [
    "The dashed line is today's market.",
    errors.length && `${errors.length} points have no price: ${errors[0].detail}.`,
    short && `${short} points fell short of the tolerance.`,
  ].filter(Boolean).join(" ");
}
