// The unit that a field is given in, by its name.

const UNITS = {
  "per year: 0.05 or 5%": ["rate", "dividend_yield", "zero_rates", "fixed_rate", "current_fixing"],
  "0.2 or 20%": ["volatility", "volatilities"],
  "per year": ["mean_reversion", "intensity", "drift", "variance", "long_run_variance"],
  "years, or a date": ["expiry", "time", "times", "start", "end", "swap_end"],
  years: ["swap_tenor"],
  price: ["spot", "strike", "strikes", "lower", "upper", "running_extremum", "past_fixings", "reference_price", "reference_prices"],
  cash: ["amount", "cash", "rebate", "notional", "tolerance"],
  "share of the spot": ["fraction"],
  "share of the notional": ["coupon"],
  "share of the reference": ["call_level", "coupon_level", "knock_in_level", "strike_level"],
  "of the log price": ["mean", "deviation"],
  "−1 to 1": ["correlation"],
};
const BY_NAME = new Map(Object.entries(UNITS).flatMap(([unit, names]) => names.map((name) => [name, unit])));
const ABSOLUTE_MODELS = ["normal", "hull_white"];

/** `owner` is the schema of the object that has the field. */
export function unitOf(name, owner) {
  const isAbsolute = name === "volatility" && ABSOLUTE_MODELS.includes(owner.properties.type?.const);
  return isAbsolute ? "absolute, per √year" : BY_NAME.get(name);
}
