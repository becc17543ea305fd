"""The names under which files give each field."""

import re
from collections.abc import Sequence
from functools import lru_cache
from typing import Literal, NamedTuple

from app.books.fields import COLUMNS

KEPT_PREFIX = "input_"
Unit = Literal["", "percent", "days", "thousandths", "coins"]


class Source(NamedTuple):
    """The column that holds a field."""

    position: int
    label: str
    unit: Unit = ""


@lru_cache(maxsize=4096)
def _key(label: str) -> str:
    return re.sub(r"[^\w%]|_", "", label.casefold())


def key(label: str) -> str:
    """A header without its case, spaces and punctuation. A % stays, as it changes the meaning."""
    return _key(label[:100])


def bare_key(label: str) -> str:
    """The key without whatever stands in brackets, and without a %."""
    return key(re.sub(r"(?<=.)[(\[].*|%", "", label[:100].strip()))


# What flattening the JSON of a vendor's API leaves before a name.
_PARENT = re.compile(r"^(?:details|contract|option|quote|(?:last|latest)_?quote)\.(?=\w)", re.I)
_HARMLESS_UNIT = re.compile(
    r"(?<=.)[(\[] *(?:[$€£¥₹%]|(?-i:[A-Z]{3,4})|quantity|days|years?|yrs?|y) *[)\]]$|%",
    re.IGNORECASE,
)


@lru_cache(maxsize=4096)
def _usual_key(label: str) -> str:
    return key(_HARMLESS_UNIT.sub("", _PARENT.sub("", label.strip())))


def usual_key(label: str) -> str:
    """The key of `Bid (USD)` or `IV %` without its unit. `Expiry (months)` keeps its own."""
    return _usual_key(label[:100])


def words_of(label: str) -> list[str]:
    return [part.lower() for part in re.findall(r"[A-Z]?[a-z]+|[A-Z]+(?![a-z])", label[:100])]


def own_labels(labels: Sequence[str], results: Sequence[str]) -> list[str]:
    """The labels for the output, where `price` is always the price that was just computed."""
    results_keys, taken, renamed = set(map(key, results)), set(labels), []
    for label in labels:
        if key(label) in results_keys:
            while label in taken:
                label = KEPT_PREFIX + label
            taken.add(label)
        renamed.append(label)
    return renamed


def _keys(names: str) -> tuple[str, ...]:
    return tuple(map(key, names.split()))


def _joined(firsts: str, seconds: str) -> str:
    return " ".join(first + second for second in seconds.split() for first in firsts.split())


PROPER = {key(name): name for name in COLUMNS}
ALIASES = {key(alias): name for name, column in COLUMNS.items() for alias in column.aliases}

_UNDERLYING = "underlying underlier undl und ul stock stk index"
_DAYS = (
    _joined("days_to", "expiry expiration maturity exp")
    + " dte days days_left expiry_days maturity_days"
)
DAY_COUNTING = _keys(_DAYS)
# The names of exchanges, brokers and data vendors, best first. One counts only if its cells fit.
# The fields are in order too: a name goes to the first field that it fits.
_USUAL = {
    "option_type": """option_type right option_right cp_flag c/p p/c pc put_or_call call_or_put
        opt_type option_typ optn_tp contract_type instrument_type kind flag side class type""",
    "strike": "strike strike_price strike_pr strike_px strk strk_pric exercise_price k",
    "expiry": f"""expiry expiration expiration_date expiry_date expire_date exp_date expir_date
        expiry_dt xpry_dt maturity_date expires expire exp expiration_timestamp expiry_time
        expiration_time expire_unix exdate time_to_expiry time_to_maturity years_to_expiry maturity
        ttm tte {_joined("expiry maturity", "_years _in_years _yrs")} years {_DAYS}""",
    "exercise": """exercise_style style option_style ex_style exer_style exer_type a/e e/a am/eu
        eu/am amer/euro american/european european/american option_type type""",
    "spot": f"""spot spot_px {_joined(_UNDERLYING, "_price _px _last _last_price _mid _mark")}
        {_joined(_UNDERLYING, "_close")}
        underlying_value undrlyg_pric active_underlying_price active_underlying_price_1545
        underlying_asset_price index_level underlying underlier""",
    "forward": "forward forward_price fwd fwd_price future_price futures_price",
    "rate": "risk_free riskfree_rate rf_rate int_rate i_rate",
    "volatility": """implied_volatility implied_vol impl_volatility impl_vol imp_vol iv ivol mid_iv
        iv_mid mark_iv ivol_mid ivm implied_volatility_1545""",
    "valuation_date": f"""{_joined("quote snapshot as_of", "_datetime _timestamp _time _date")}
        quote_readtime quote_unixtime as_of report_date data_date pricing_date business_date
        position_date statement_date cob_date eod_date""",
    "bid": "bid bid_price best_bid best_bid_price bid_px px_bid bid_1545 bid_eod close_bid",
    "ask": """ask ask_price best_ask best_ask_price ask_px px_ask ask_1545 ask_eod close_ask offer
        offer_price best_offer""",
    "mark": """mark mark_price mid mid_price midpoint px_mid market_price mkt_price option_price
        premium price quote current_price settle settle_price settle_pr settlement settlement_price
        sttlm_pric""",
    "last": """last last_price last_sale last_trade_price last_traded_price last_trade ltp px_last
        last_px close close_price closing_price cls_pric""",
    "quantity": """quantity qty net_quantity net_qty position net_position pos position_size
        contracts number_of_contracts lots units holding shares""",
    "contract_size": """contract_size contract_multiplier multiplier mult lot_size point_value
        shares_per_contract""",
    "side": "side long/short buy/sell b/s l/s direction position action",
    "asset_class": """asset_class asset_type asset_category security_type sec_type instrument_type
        product_type product instrument class type""",
    "ticker": """underlying_symbol underlying_ticker underlying underlier und_symbol base_symbol
        underlying_asset_ticker ticker root root_symbol act_symbol tckr_symb symbol stock""",
    "currency": "currency ccy currency_primary",
}
USUAL = {name: _keys(names) for name, names in _USUAL.items()}
# In a chain these date the quotes; in a position file they may date the purchase.
DATES_OF_QUOTES = _keys("timestamp datetime date time trade_date trad_dt creation_timestamp")
# Beside a last price, these may date that trade instead.
DATES_OF_TRADES = _keys("time trade_date")
# Quantities only beside a side, since in a chain they are the size of a quote.
SIZES = _keys("amount size")
SYMBOLS = _keys(
    """symbol option_symbol contract_symbol occ_symbol local_symbol contract_id contract_name
    contract option instrument_name instrument inst_id financial_instrument security description
    ticker"""
)
OPEN_INTEREST = _keys("open_interest open_int oi")
QUOTES = ("bid", "ask", "mark", "last")
KNOWN = frozenset((*PROPER, *ALIASES, *SYMBOLS, *DATES_OF_QUOTES, *SIZES)).union(*USUAL.values())
