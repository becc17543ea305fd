// A fitted chain: the forward of each expiry, and its smile beside the bids and asks.

import { button, byId, element, setOptions } from "../dom.js";
import { significant } from "../format.js";
import { chart, COLOURS, dashedLine } from "../plots/chart.js";
import { Panel } from "../plots/panel.js";
import { table } from "../table.js";

const percent = (share) => (Number.isFinite(share) ? `${significant(100 * share, 4)}%` : "");
const rounded = (value) => (Number.isFinite(value) ? Number(value.toPrecision(3)) : "");

const smile = new Panel(byId("smile"), (panel) => {
  const { quotes, forward } = panel.trade[panel.control("expiry").selectedIndex];
  // Out-of-the-money quotes, which say most about the volatility.
  const shown = quotes.strike.map(
    (strike, k) => (quotes.option_type[k] === "call") === strike >= forward && quotes.implied_volatility[k] !== null,
  );
  const points = (column) =>
    column.flatMap((volatility, k) => (shown[k] && volatility !== null ? [[quotes.strike[k], volatility]] : []));
  const dots = { dots: true, paths: () => null };
  const lines = [
    { label: "bid", points: points(quotes.bid_implied_volatility), stroke: COLOURS[2], ...dots },
    { label: "ask", points: points(quotes.ask_implied_volatility), stroke: COLOURS[3], ...dots },
    { label: "fit", points: points(quotes.model_volatility), stroke: COLOURS[0], spanGaps: true },
  ];
  if (!lines[0].points.length && !lines[1].points.length) {
    lines.splice(0, 2, { label: "quote", points: points(quotes.implied_volatility), stroke: COLOURS[1], ...dots });
  }
  const drawn = lines.filter((line) => line.points.length);
  if (!drawn.length) return panel.clear("No quote of this expiry has an implied volatility.");
  const behind = (canvas, place) => dashedLine(canvas, place(forward, -Infinity), place(forward, Infinity));
  const unused = quotes.used.filter((used) => !used).length;
  const reason = quotes.reason.find(Boolean);
  panel.show(
    chart({ x: { label: "strike" }, y: { label: "implied volatility", format: percent }, lines: drawn, behind, height: 320 }),
    `Puts are shown below the forward of ${significant(forward)}, which is the dashed line, and calls above it.`,
    unused ? ` Quotes left out of the fit: ${unused}${reason ? `, such as one that ${reason}` : ""}.` : "",
  );
});

function summary({ underlying, market, diagnostics, warnings, expiries }, useMarket, download) {
  const { quotes, used, out_of_the_money: wings } = diagnostics;
  const inside = Number.isFinite(wings.share_inside_spread)
    ? ` Of those out of the money, ${percent(wings.share_inside_spread)} are inside their spread.`
    : "";
  const rows = expiries.map(({ expiry, forward, out_of_the_money: fit }) => [
    expiry, forward, fit?.quotes, percent(fit?.share_inside_spread), rounded(fit?.rms_error_points),
  ]);
  const file = () => download(new Blob([JSON.stringify(market)], { type: "application/json" }), "market.json");
  return [
    element(
      "div",
      { className: "heading" },
      element("h2", {}, underlying ? `The fit of ${underlying}` : "The fit"),
      button("Price on this market", () => useMarket(market)),
      button("Download the market", file),
    ),
    element("p", {}, `The fit used ${used} of ${quotes} quotes.${inside}`),
    ...warnings.map(({ message }) => element("p", { className: "warning" }, message)),
    table(["expiry", "implied forward", "quotes out of the money", "inside the spread", "misfit, volatility points"], rows),
  ];
}

export function showChain(card, { fits, errors }, useMarket, download) {
  const unread = errors.slice(0, 5).map(({ line, detail }) => element("p", { className: "warning" }, `Line ${line}: ${detail}`));
  card.replaceChildren(...fits.flatMap((fit) => summary(fit, useMarket, download)), ...unread);
  const named = fits.flatMap(({ underlying, expiries }) => expiries.map((entry) => ({ ...entry, name: [underlying, entry.expiry].filter(Boolean).join(" ") })));
  smile.trade = named.filter(({ forward }) => Number.isFinite(forward));
  smile.section.hidden = !smile.trade.length;
  setOptions(smile.control("expiry"), smile.trade.map(({ name }) => name));
  return smile.trade.length ? smile.draw() : undefined;
}
