// Editors made from JSON Schema. Each is `{node, read}`; `read()` gives undefined for "left out".
// A node that can show a fault has its JSON Pointer in `data-pointer`.

import { button, element, setOptions } from "./dom.js";
import { words } from "./format.js";
import { commaHint, nudged, readList, readMatrix, readNumber, written } from "./typing.js";
import { unitOf } from "./units.js";

const forms = (schema) => (schema.anyOf ?? [schema]).filter((form) => form.type !== "null");
const MOST_ROWS_UNFOLDED = 10;
const isDating = (name) => ["valuation_date", "day_count", "close_time", "calendar", "holidays"].includes(name);
const changed = (node) => node.dispatchEvent(new Event("input", { bubbles: true }));

export function located(node, pointer) {
  node.dataset.pointer = pointer;
  node.append(element("div", { className: "fault", id: `fault${pointer}` }));
  return node;
}

/** Editors for the properties of an object, those that are required first and the dates' rules last. */
export function properties(schema, value, pointer, names = Object.keys(schema.properties)) {
  const isRequired = (name) => schema.required?.includes(name) ?? false;
  const editors = names
    .filter((name) => !("const" in schema.properties[name]))
    .sort((one, other) => isRequired(other) - isRequired(one) || isDating(one) - isDating(other))
    .map((name) => [name, field(name, schema, value?.[name], pointer)]);
  const read = () => {
    const entries = editors.map(([name, editor]) => [name, editor.read()]);
    return Object.fromEntries(entries.filter(([, given]) => given !== undefined));
  };
  return { nodes: editors.map(([, editor]) => editor.node), read };
}

function field(name, owner, value, parent) {
  const schema = owner.properties[name];
  const pointer = `${parent}/${name}`;
  const { control, below, read } = editorFor(schema)(schema, value ?? undefined, pointer);
  const label = control?.matches("input, select, textarea")
    ? element("label", { htmlFor: (control.id = pointer) })
    : element("span", { className: "name" });
  Object.assign(label, { textContent: words(name), title: schema.description ?? "" });
  if (control) control.title ||= label.title;
  control?.setAttribute("aria-describedby", `fault${pointer}`);
  const unit = control?.matches("input[type=text], textarea") && unitOf(name, owner);
  if (unit) label.append(element("small", { className: "unit" }, unit));
  const node = located(element("div", { className: "field" }, label, control), pointer);
  if (below) node.append(below);
  return { node, read };
}

function editorFor(schema) {
  const [form] = forms(schema);
  if (form.discriminator) return union;
  if (form.properties) return group;
  if (form.items?.properties) return rows;
  if (form.items?.enum) return ticks;
  if (schema.type === "boolean") return tick;
  return form.enum || form.type === "boolean" ? choice : text;
}

function union(schema, value, pointer) {
  const members = new Map(forms(schema)[0].oneOf.map((member) => [member.properties.type.const, member]));
  const control = setOptions(element("select"), [...(schema.anyOf ? [""] : []), ...members.keys()]);
  const below = element("div", { className: "wide nested" });
  let inner;
  const show = (given) => {
    const member = members.get(control.value) ?? { properties: {} };
    inner = properties(member, given, pointer);
    control.title = member.description ?? "";
    below.replaceChildren(...inner.nodes);
  };
  if (value) select(control, value.type);
  control.oninput = () => show();
  show(value);
  return { control, below, read: () => (control.value ? { type: control.value, ...inner.read() } : undefined) };
}

/** An object. One that may be left out stays folded until it is wanted. */
function group(schema, value, pointer) {
  const [form] = forms(schema);
  const inner = properties(form, value, pointer);
  const tag = form.properties.type?.const;
  const below = element("div", { className: "wide nested", hidden: Boolean(schema.anyOf) && !value }, inner.nodes);
  const oninput = ({ target }) => (below.hidden = !target.checked);
  const control = schema.anyOf && element("input", { type: "checkbox", checked: Boolean(value), oninput });
  const read = () => {
    const given = inner.read();
    if (below.hidden || !Object.keys(given).length) return undefined;
    return tag ? { type: tag, ...given } : given;
  };
  return { control, below, read };
}

function rows(schema, value, pointer) {
  const below = element("div", { className: "wide items" });
  let editors;
  const values = () => editors.map((editor) => editor.read());
  const replace = (items) => {
    show(items);
    changed(below);
  };
  const row = (editor, index) => {
    const without = () => replace(values().filter((_, other) => other !== index));
    const remove = button("×", without, { ariaLabel: `Remove row ${index + 1}` });
    const node = element("div", { className: "item" }, editor.nodes, remove);
    return located(node, `${pointer}/${index}`);
  };
  const show = (items) => {
    editors = items.map((item, index) => properties(forms(schema)[0].items, item, `${pointer}/${index}`));
    const nodes = editors.map(row);
    const folded = () => element("details", {}, element("summary", {}, `${nodes.length} entries`), nodes);
    below.replaceChildren(...(nodes.length > MOST_ROWS_UNFOLDED ? [folded()] : nodes));
  };
  show(value ?? []);
  const control = button("Add", () => replace([...values(), {}]), { className: "add" });
  return { control, below, read: () => (editors.length ? values() : undefined) };
}

function ticks(schema, value = []) {
  const box = (name) =>
    element("input", { type: "checkbox", value: name, checked: value.includes(name) });
  const boxes = schema.items.enum.map(box);
  const labels = boxes.map((input) => element("label", {}, input, words(input.value)));
  const read = () => {
    const names = boxes.filter((input) => input.checked).map((input) => input.value);
    return names.length ? names : undefined;
  };
  return { below: element("div", { className: "wide ticks" }, labels), read };
}

function tick(schema, value = schema.default) {
  const control = element("input", { type: "checkbox", checked: value });
  const read = () => (control.checked === schema.default ? undefined : control.checked);
  return { control, read };
}

function choice(schema, value = schema.default) {
  const values = forms(schema)[0].enum ?? [true, false];
  const control = setOptions(element("select"), schema.anyOf ? ["", ...values] : values);
  if (value !== undefined) select(control, value ?? "");
  const read = () => {
    const chosen = values.find((item) => String(item) === control.value) ?? control.value;
    return chosen === "" || chosen === schema.default ? undefined : chosen;
  };
  return { control, read };
}

/** A value from a link may not be on offer. It is kept, for the service to refuse. */
function select(control, value) {
  const wanted = String(value);
  if (![...control.options].some((option) => option.value === wanted)) {
    control.add(new Option(wanted, wanted));
  }
  control.value = wanted;
}

function text(schema, value) {
  const [form, ...others] = forms(schema);
  const isMatrix = form.items?.type === "array";
  const control = isMatrix
    ? element("textarea", { rows: Math.max(3, value?.length ?? 0) })
    : element("input", { type: "text" });
  const hint = form.format ? "YYYY-MM-DD" : form.items ? "a list" : "";
  Object.assign(control, { value: written(value), spellcheck: false });
  control.placeholder = written(schema.default) || hint;
  if (form.type === "number" || form.type === "integer") control.onkeydown = nudge;
  const below = element("div", { className: "wide note" });
  const parse = () => {
    const typed = control.value.trim();
    if (!typed) return undefined;
    if (form.type === "string") return typed;
    if (isMatrix) return readMatrix(typed);
    const mayBeList = others.some((other) => other.items) && readList(typed).length > 1;
    return form.items || mayBeList ? readList(typed) : readNumber(typed);
  };
  const read = () => {
    const given = parse();
    below.textContent = commaHint(given);
    return given;
  };
  return { control, below, read };
}

function nudge(event) {
  const steps = { ArrowUp: 1, ArrowDown: -1 }[event.key];
  const moved = steps && nudged(event.target.value, event.shiftKey ? 10 * steps : steps);
  if (!moved) return;
  event.preventDefault();
  event.target.value = moved;
  changed(event.target);
}
