// What the user has typed, kept across products. The address keeps it across a reload.

const STORE = "pricer-instruments";
const SHARED_TERMS = ["option_type", "strike", "expiry"];
const LEVELS = ["strike", "lower", "upper", "running_extremum", "past_fixings"];

const remembered = () => JSON.parse(sessionStorage.getItem(STORE) ?? "{}");

// A fragment is never sent to a server, so the trade stays out of every log.
export const linkTo = (request) => new URL(`#${encodeURIComponent(JSON.stringify(request))}`, location.href).href;

export function remember(request) {
  sessionStorage.setItem(STORE, JSON.stringify({ ...remembered(), [request.product]: request.instrument }));
  history.replaceState(null, "", linkTo(request));
}

function fits(market, { properties, required = [] }) {
  const sameKind = "spot" in properties === "spot" in market || "assets" in market;
  return sameKind && Object.keys(market).every((name) => name in properties) && required.every((name) => name in market);
}

/** The terms with every level in price multiplied by `factor`, to suit another spot. */
export function rescaled(terms, factor) {
  if (!Number.isFinite(factor) || factor <= 0 || factor === 1) return terms;
  const scale = (level) => {
    if (Array.isArray(level)) return level.map(scale);
    return typeof level === "number" ? Number((level * factor).toPrecision(4)) : level;
  };
  const entry = ([name, value]) => {
    if (name === "stages") return [name, value.map((stage) => rescaled(stage, factor))];
    return [name, LEVELS.includes(name) ? scale(value) : value];
  };
  return Object.fromEntries(Object.entries(terms).map(entry));
}

/** A request for another product: its last terms or its example's, with all of `current` that suits. */
export function carriedOver(current, example, schema) {
  const last = remembered()[example.product];
  if (!current || !fits(current.market, schema.properties.market)) {
    return { ...example, instrument: last ?? example.instrument };
  }
  const shared = SHARED_TERMS.filter((name) => name in example.instrument && name in current.instrument);
  const instrument = last ?? {
    ...rescaled(example.instrument, current.market.spot / example.market.spot),
    ...Object.fromEntries(shared.map((name) => [name, current.instrument[name]])),
  };
  const greeks = current.greeks?.filter((name) => schema.properties.greeks.items.enum.includes(name));
  const { product, boundary } = example;
  return { product, instrument, market: current.market, tolerance: current.tolerance, greeks, boundary };
}

/** Terms that were typed for one spot would mislead on a market with another. */
export const forgetInstruments = () => sessionStorage.removeItem(STORE);
