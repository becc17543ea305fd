// The form for one request, and the service's faults beside its fields.

import { element } from "./dom.js";
import { located, properties } from "./fields.js";

const PRICING = ["method", "tolerance", "greeks", "boundary", "show_dates", "id"];

function section(title, editor, description = "") {
  return element("fieldset", {}, element("legend", { title: description }, title), editor.nodes);
}

/** Fills `form` with the fields of `request`, and returns a function that reads them back. */
export function buildForm(form, schema, request) {
  const part = (title, name) => {
    const own = schema.properties[name];
    const editor = properties(own, request[name], `/${name}`);
    return { node: located(section(title, editor, own.description), `/${name}`), ...editor };
  };
  const instrument = part("Instrument", "instrument");
  const market = part("Market", "market");
  const pricing = properties(schema, request, "", PRICING);
  form.replaceChildren(instrument.node, market.node, section("Pricing", pricing));
  return () => ({
    product: request.product,
    instrument: instrument.read(),
    market: market.read(),
    ...pricing.read(),
  });
}

/** Puts each fault beside the innermost field that holds its pointer, and clears the others. */
export function showFaults(form, faults) {
  for (const slot of form.querySelectorAll(".fault")) slot.replaceChildren();
  for (const control of form.querySelectorAll("[aria-invalid]")) control.ariaInvalid = null;
  const places = [...form.querySelectorAll("[data-pointer]")];
  for (const { pointer, detail } of faults) {
    const place = places.findLast((node) => `${pointer}/`.startsWith(`${node.dataset.pointer}/`));
    if (!place) continue;
    const inside = pointer.slice(place.dataset.pointer.length).split("/").slice(1);
    const entry = inside.length ? `entry ${inside.map(fromOne).join(", ")} ` : "";
    place.querySelector(":scope > .fault").append(element("div", {}, entry + detail));
    const control = place.querySelector(":scope > :is(input, select, textarea)");
    if (control) control.ariaInvalid = "true";
    place.closest("details")?.setAttribute("open", "");
  }
}

const fromOne = (part) => (/^\d+$/.test(part) ? Number(part) + 1 : part);
