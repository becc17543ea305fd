// From what a user types to JSON, and back. Text that is no number is sent as it is, so that the
// service, which holds every rule, names the fault.

const DECIMAL = /^([-+]?(?:\d+\.?\d*|\.\d+))(?:e([-+]?\d+))?\s*(%?)$/i;

export function readNumber(text) {
  const [match, digits, exponent = 0, percent] = DECIMAL.exec(text) ?? [];
  const number = match ? Number(`${digits}e${exponent - (percent ? 2 : 0)}`) : NaN;
  return Number.isFinite(number) ? number : text;
}

// Commas that may be part of one number: 4,810.50 and 1,07,458; 97,5 and 4.810,50.
const GROUP_COMMA = /(?:^|,)[-+]?[1-9]\d{0,2},\d{3}(?!\d)/;
const DECIMAL_COMMA = /^[-+]?(?:\d+|[1-9]\d{0,2}(?:\.\d{3})+),\d+%?$/;
// Spreadsheets group digits with spaces that do not break, so those separate nothing.
const GROUP_SPACE = /(?<=\d)[\u00a0\u2009\u202f](?=\d{3}(?!\d))/g;

/** Commas that may be a thousands or a decimal mark split nothing, so their entry stays text. */
export function readList(text) {
  if (text.includes("[")) return text.split(/[\s,;[\]]+/).filter(Boolean).map(readNumber);
  const parts = text.replace(GROUP_SPACE, "").split(/,?(?:[\s;\]]+|$)/).filter(Boolean);
  const isUnclear = (part) => GROUP_COMMA.test(part) || DECIMAL_COMMA.test(part);
  const entries = parts.flatMap((part) => (isUnclear(part) ? [part] : part.split(",")));
  return entries.filter(Boolean).map(readNumber);
}

/** What to tell the user if `value`, or an entry of it, was left as text for its comma. */
export function commaHint(value) {
  const unclear = [value].flat(2).find((entry) => /^[-+]?[\d.]+,[\d.,]*\d%?$/.test(entry));
  if (!unclear) return "";
  const advice = "Write a number as 4810.5, and put a space after a comma between two numbers.";
  return `The comma in ${unclear.slice(0, 40)} is unclear. ${advice}`;
}

export const readMatrix = (text) => text.split(/[\n\]]/).map(readList).filter((row) => row.length);

export function written(value) {
  if (typeof value === "number" && value && Math.abs(value) < 1e-3) return value.toExponential();
  if (!Array.isArray(value)) return String(value ?? "");
  return value.length ? value.map(written).join(Array.isArray(value[0]) ? "\n" : ", ") : "[]";
}

/** The text with its last digit moved by `steps`, or null if it is no plain decimal. */
export function nudged(text, steps) {
  const [match, number, decimals = "", percent] = /^(-?\d+(?:\.(\d{1,15}))?)(%?)$/.exec(text) ?? [];
  if (!match) return null;
  const scale = 10 ** decimals.length;
  return ((Math.round(number * scale) + steps) / scale).toFixed(decimals.length) + percent;
}
