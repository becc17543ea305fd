// A priced book: its totals, its rows, and its change in value over a grid of scenarios.

import { button, byId, element } from "../dom.js";
import { words } from "../format.js";
import { drawGrid } from "../plots/heat.js";
import { Panel } from "../plots/panel.js";
import { table } from "../table.js";

const MOST_ROWS_SHOWN = 500;
const MOST_ROWS_MAPPED_UNASKED = 50;

const heat = new Panel(byId("book-heat"), (panel, signal) => {
  const book = panel.trade;
  if (!book.positions) return panel.clear("The grid needs a price for every row.");
  if (book.positions.length > MOST_ROWS_MAPPED_UNASKED && !book.mapAnyway) {
    const anyway = () => {
      book.mapAnyway = true;
      panel.draw();
    };
    return panel.clear("This prices the book 35 times. ", button("Plot it", anyway));
  }
  return drawGrid(panel, book.positions, "spot", panel.control("down").value, signal);
});

function totalsTable(sums) {
  const names = [...new Set(sums.flatMap(Object.keys))].filter((name) => sums.some((sum) => sum[name] !== null));
  return table(names.map(words), sums.map((sum) => names.map((name) => sum[name])));
}

function totalsOf({ by_underlying: parts, by_currency: wholes, rows_left_out: left }) {
  const missing = left ? element("p", { className: "warning" }, `The totals leave out rows without a price: ${left}.`) : null;
  return element("div", { id: "totals" }, totalsTable(parts), parts.length > wholes.length && totalsTable(wholes), missing);
}

/** `save(format)` downloads the whole priced book. */
export function showBook(card, { labels, rows, counts, totals, positions }, save) {
  const shown = rows.length > MOST_ROWS_SHOWN ? ` The first ${MOST_ROWS_SHOWN} are shown, and the download has all.` : "";
  const note = `Rows: ${counts.rows}. Failed: ${counts.failed}. Short of the tolerance: ${counts.not_converged}.${shown}`;
  // The results come first, since a book's own columns may fill the width of the page.
  const first = labels.lastIndexOf("price");
  const turned = (row) => (first > 0 ? [row[0], ...row.slice(first), ...row.slice(1, first)] : row);
  card.replaceChildren(
    element(
      "div",
      { className: "heading" },
      element("h2", {}, "The book"),
      button("Download CSV", () => save("csv")),
      button("Download workbook", () => save("xlsx")),
    ),
    totals ? totalsOf(totals) : element("p", { className: "note" }, "Totals need a column of quantities."),
    element("p", { className: counts.failed || counts.not_converged ? "warning" : "note" }, note),
    table(turned(labels), rows.slice(0, MOST_ROWS_SHOWN).map(turned)),
  );
  heat.section.hidden = false;
  heat.trade = { positions };
  return heat.draw();
}
