// Wires the page: every edit prices the trade again, then redraws the plots.

import { call, curlCommand, post, pricePath, Problem } from "./api.js";
import { byId, setOptions } from "./dom.js";
import { fileView } from "./files/view.js";
import { buildForm, showFaults } from "./form.js";
import { carriedOver, forgetInstruments, linkTo, remember, rescaled } from "./memory.js";
import { drawBoundary, hasBoundary } from "./plots/boundary.js";
import { drawHeat } from "./plots/heat.js";
import { Panel } from "./plots/panel.js";
import { drawProfile } from "./plots/profile.js";
import { drawStudy } from "./plots/study.js";
import { productsOf } from "./products.js";
import { showAnswer, showProblem } from "./result.js";

const TYPING_PAUSE_MS = 200;
const KEY_STORE = "pricer-api-key";

const [form, card, key] = ["trade", "result", "key"].map(byId);
const panels = [
  new Panel(byId("boundary"), drawBoundary),
  new Panel(byId("spot"), drawProfile),
  new Panel(byId("heat"), drawHeat),
  new Panel(byId("study"), drawStudy),
];
const spec = await call("openapi.json").catch((problem) => {
  showProblem(card, problem.message);
  throw problem;
});
const products = productsOf(spec);
const openFile = fileView(spec.paths, useMarket);
let readForm;
let timer;
let current = new AbortController();

function show(view) {
  byId("trade-view").hidden = view !== "trade";
  byId("file-view").hidden = view !== "file";
  byId("switch").textContent = view === "file" ? "Back to the trade" : "Back to the file";
  byId("switch").hidden &&= view !== "file";
}

function open(request, exampleTitle = "") {
  show("trade");
  const { schema, examples } = products.get(request.product);
  readForm = buildForm(form, schema, request);
  byId("product").value = request.product;
  setOptions(byId("example"), [...examples.keys()]).value = exampleTitle;
  priceAfter(0);
}

function openExample(product, title) {
  const { examples } = products.get(product);
  title ??= examples.keys().next().value;
  open(examples.get(title), title);
}

function changeProduct(product) {
  const { schema, examples } = products.get(product);
  const current = readForm?.();
  if (current) remember(current);
  open(carriedOver(current, examples.values().next().value, schema));
}

/** Prices the trade on a fitted market, with its levels moved to suit the new spot. */
function useMarket(market) {
  const current = readForm?.();
  const start = current?.market.spot ? current : products.get("vanilla").examples.values().next().value;
  const instrument = rescaled(start.instrument, market.spot / start.market.spot);
  forgetInstruments();
  open({ ...start, instrument, market, method: undefined, tolerance: undefined });
}

function dropped(file) {
  if (!file) return;
  show("file");
  openFile(file);
}

function openLink() {
  if (!location.hash) return openExample(products.keys().next().value);
  try {
    open(JSON.parse(decodeURIComponent(location.hash.slice(1))));
  } catch {
    showProblem(card, "this link holds no trade that the page can read; choose a product");
    byId("product").value = "";
  }
}

function priceAfter(milliseconds) {
  current.abort();
  clearTimeout(timer);
  card.ariaBusy = "true";
  for (const panel of panels) panel.expire();
  byId("boundary").hidden = !hasBoundary(readForm().instrument);
  byId("curl").textContent = curlCommand(readForm());
  byId("answer").textContent = byId("copied").textContent = "";
  timer = setTimeout(price, milliseconds);
}

async function price() {
  const request = readForm();
  remember(request);
  const { signal } = (current = new AbortController());
  let answer;
  try {
    answer = await post(pricePath(request), request, signal);
  } catch (error) {
    if (error instanceof Problem) return refuse(error);
    if (signal.aborted) return;
    throw error;
  }
  settle([], "");
  showAnswer(card, answer, (method) => open({ ...request, method }));
  byId("answer").textContent = JSON.stringify(answer, null, 2);
  for (const panel of panels) panel.trade = { request, answer };
  // One at a time, so that a page takes one place in the service's pool.
  for (const panel of panels) if (!signal.aborted) await panel.draw();
}

function refuse({ message, status, errors, retryAfter }) {
  settle(errors, status === 401 ? "enter a valid key" : "");
  showProblem(card, message);
  for (const panel of panels) panel.clear();
  if (retryAfter) timer = setTimeout(price, 1e3 * retryAfter);
}

function settle(faults, keyFault) {
  card.ariaBusy = "false";
  showFaults(form, faults);
  byId("key-fault").textContent = keyFault;
  key.ariaInvalid = String(Boolean(keyFault));
}

async function copy(text) {
  try {
    await navigator.clipboard.writeText(text);
    byId("copied").textContent = "Copied";
  } catch {
    // Browsers give the clipboard only to pages from HTTPS or localhost.
    prompt("Copy this:", text.replaceAll(" \\\n ", ""));
  }
}

setOptions(byId("product"), [...products.keys()]).onchange = ({ target }) => changeProduct(target.value);
byId("example").onchange = ({ target }) => openExample(byId("product").value, target.value);
form.oninput = () => {
  byId("example").value = "";
  priceAfter(TYPING_PAUSE_MS);
};
form.onsubmit = (event) => event.preventDefault();
key.value = sessionStorage.getItem(KEY_STORE) ?? "";
key.oninput = () => {
  sessionStorage.setItem(KEY_STORE, key.value);
  priceAfter(TYPING_PAUSE_MS);
};
byId("copy-curl").onclick = () => copy(curlCommand(readForm()));
byId("copy-link").onclick = () => copy(linkTo(readForm()));
byId("switch").onclick = () => show(byId("file-view").hidden ? "file" : "trade");
byId("file").onchange = ({ target }) => {
  dropped(target.files[0]);
  target.value = "";
};
document.ondragover = (event) => {
  if (event.dataTransfer.types.includes("Files")) event.preventDefault();
};
document.ondrop = (event) => {
  if (event.dataTransfer.files.length) event.preventDefault();
  dropped(event.dataTransfer.files[0]);
};
window.onhashchange = openLink;
openLink();
