// A dropped file: a chain is fitted, and a book is priced. Every change of an option reads it again.

import { Problem, send } from "../api.js";
import { byId, element } from "../dom.js";
import { showFaults } from "../form.js";
import { words } from "../format.js";
import { table } from "../table.js";
import { showBook } from "./book.js";
import { showChain } from "./chain.js";
import { buildOptions } from "./options.js";

const ROUTES = { chain: "v1/book/calibrate", book: "v1/book" };
const TYPING_PAUSE_MS = 500;
const SNIFFED_BYTES = 4096;

function download(blob, name) {
  const link = element("a", { href: URL.createObjectURL(blob), download: name });
  link.click();
  setTimeout(() => URL.revokeObjectURL(link.href), 60e3);
}

/** A first guess, which the form shows and lets the user change. */
async function kindOf(file) {
  const start = await file.slice(0, SNIFFED_BYTES).text();
  return /bid|ask/i.test(start) && !/quantity|position|\bproduct\b/i.test(start) ? "chain" : "book";
}

function showReading(card, { columns, notes }) {
  const rows = columns.map(({ column, field, unit }) => [column, words(field), unit]);
  card.replaceChildren(
    element("h2", {}, "How the file was read"),
    table(["column", "read as", "unit"], rows),
    ...notes.map((note) => element("p", { className: "note" }, note)),
  );
}

/** `paths` are those of the OpenAPI document. Returns a function that opens a file. */
export function fileView(paths, useMarket) {
  const [form, card, reading, kind, onFit] = ["file-form", "file-result", "reading", "kind", "on-fit"].map(byId);
  const typed = {};
  let file, query, timer, fitted;
  let current = new AbortController();

  function request(format, signal) {
    const options = query();
    options.set("format", format);
    const isBook = kind.value === "book";
    if (isBook && format === "json") options.set("positions", "true");
    let body = file;
    if (isBook && fitted && onFit.checked) {
      body = new FormData();
      body.append("file", file);
      for (const { underlying, market } of fitted) {
        body.append(fitted.length > 1 ? `market.${underlying}` : "market", JSON.stringify(market));
      }
    }
    return send(`${ROUTES[kind.value]}?${options}`, body, signal);
  }

  function refuse(error) {
    if (!(error instanceof Problem)) throw error;
    const [whole] = error.errors.filter(({ pointer }) => !pointer);
    card.replaceChildren(element("p", { className: "fault" }, whole?.detail ?? error.message));
    showFaults(form, error.errors);
  }

  async function save(format) {
    const name = `${file.name.replace(/\.\w+$/, "")}-priced.${format}`;
    await request(format).then(async (reply) => download(await reply.blob(), name), refuse);
  }

  async function read() {
    const { signal } = (current = new AbortController());
    let answer;
    try {
      answer = await (await request("json", signal)).json();
    } catch (error) {
      if (signal.aborted) return;
      card.ariaBusy = "false";
      return refuse(error);
    }
    showFaults(form, []);
    showReading(reading, answer);
    reading.hidden = false;
    card.ariaBusy = "false";
    if (kind.value === "book") return showBook(card, answer, save);
    fitted = answer.fits;
    return showChain(card, answer, useMarket, download);
  }

  function readAfter(milliseconds) {
    current.abort();
    clearTimeout(timer);
    card.ariaBusy = "true";
    for (const id of ["reading", "smile", "book-heat"]) byId(id).hidden = true;
    timer = setTimeout(read, milliseconds);
  }

  function build() {
    query = buildOptions(byId("file-options"), paths[`/${ROUTES[kind.value]}`].post.parameters, typed);
    onFit.closest(".field").hidden = kind.value !== "book" || !fitted;
  }

  form.oninput = ({ target }) => {
    if (target === kind) build();
    readAfter(TYPING_PAUSE_MS);
  };
  form.onsubmit = (event) => event.preventDefault();
  return async (dropped) => {
    file = dropped;
    card.ariaBusy = "true";
    byId("file-name").textContent = file.name;
    kind.value = await kindOf(file);
    // What one file lacked may be wrong for the next.
    for (const name of Object.keys(typed)) delete typed[name];
    build();
    readAfter(0);
  };
}
