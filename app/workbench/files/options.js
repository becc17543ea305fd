// The options of a file route as a form, from the parameters in the OpenAPI document.

import { element, setOptions } from "../dom.js";
import { located } from "../fields.js";
import { words } from "../format.js";

const USUAL = ["spot", "rate", "dividend_yield", "volatility", "exercise", "expiry", "valuation_date", "fit", "greeks"];
const SET_BY_THE_PAGE = ["format", "market", "positions"];
// Their entries hold column names, which may have spaces.
const NAMES_OF_COLUMNS = ["column", "keep"];

function field({ name, description, schema }, typed) {
  const control = schema.enum ? setOptions(element("select"), ["", ...schema.enum]) : element("input", { type: "text" });
  Object.assign(control, { id: `/${name}`, name, value: typed[name] ?? "", title: description });
  const label = element("label", { htmlFor: control.id, title: description }, words(name));
  return located(element("div", { className: "field" }, label, control), `/${name}`);
}

/** Fills `place`, keeping what was typed, and returns a function that gives the query. */
export function buildOptions(place, parameters, typed) {
  const offered = parameters.filter(({ name }) => !SET_BY_THE_PAGE.includes(name));
  const fields = (usual) => offered.filter(({ name }) => USUAL.includes(name) === usual).map((item) => field(item, typed));
  place.replaceChildren(...fields(true), element("details", {}, element("summary", {}, "More options"), fields(false)));
  return () => {
    const query = new URLSearchParams();
    for (const { name, schema } of offered) {
      const text = (typed[name] = place.querySelector(`[name=${name}]`).value.trim());
      const entries = schema.type === "array" ? text.split(NAMES_OF_COLUMNS.includes(name) ? /\s*;\s*/ : /\s+/) : [text];
      for (const entry of entries.filter(Boolean)) query.append(name, entry);
    }
    return query;
  };
}
