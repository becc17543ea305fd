"""Rows opt in, and the engine knows no product."""

import ast
from dataclasses import dataclass
from pathlib import Path

import pytest

import pricing_core as pc
from audit.trades import PRODUCTS, desk_trade
from pricing_core.engine import table
from pricing_core.engine.pricing import prepare
from pricing_core.products import catalogue


class UnheardOf(str):
    words, path = "a lucky charm", ("instrument", "charm")


@dataclass(frozen=True)
class Undescribed(pc.Model):
    name = "undescribed"
    descriptions = frozenset()

    def total_variance(self, market, times):
        return 0.04 * times


@pytest.mark.parametrize(
    "row", pc.METHOD_TABLE, ids=lambda row: f"{row.product.product} {row.method}"
)
def test_a_need_that_no_row_lists_is_refused_by_every_row(row, monkeypatch):
    option, market, _ = row.examples[0]
    assert row.method in pc.methods_for(option, market)
    needs = type(option).needs
    monkeypatch.setattr(type(option), "needs", lambda *trade: needs(*trade) | {UnheardOf("charm")})
    for method in (row.method, "auto"):
        with pytest.raises(pc.InvalidInput, match=r"/instrument/charm.*lucky charm"):
            pc.price(option, market, method)


@pytest.mark.parametrize("product", [p for p in catalogue.PRODUCTS if p.samples()])
def test_a_model_that_no_row_can_read_is_refused(product):
    with pytest.raises(pc.InvalidInput, match=r"/market/model.*undescribed"):
        pc.price(product.samples()[0], pc.Market(spot=100, rate=0.05, model=Undescribed()))


def test_a_refusal_names_the_need_and_the_methods_that_honour_it():
    put = pc.Vanilla(option_type="put", strike=100, expiry=1, exercise=pc.American())
    market = pc.Market(spot=100, curve=pc.Curve(times=[1], zero_rates=[0.05]), volatility=0.2)
    with pytest.raises(pc.InvalidInput, match=r"huang cannot honour .* curve; .*pde"):
        pc.price(put, market, "huang")


@pytest.mark.parametrize("product", [name for name in PRODUCTS if "swap" not in name])
def test_stated_needs_cover_those_of_the_events(product):
    for number in range(60):
        job = prepare(*desk_trade(product, number))
        assert job.events.needs(job.instrument.horizon) <= job.needs, number


def test_the_engine_never_asks_which_product_it_has():
    names = {product.__name__ for product in catalogue.PRODUCTS}
    for source in Path(table.__file__).parent.rglob("*.py"):
        for node in ast.walk(ast.parse(source.read_text("utf-8"))):
            asks = isinstance(node, ast.Call) and getattr(node.func, "id", "") == "isinstance"
            if asks or isinstance(node, ast.MatchClass):
                assert not names & {getattr(part, "id", "") for part in ast.walk(node)}, source


@pytest.mark.parametrize("spot", [100, -5])
@pytest.mark.parametrize("volatility", [0, 10])
@pytest.mark.parametrize(
    "product", [p for p in catalogue.PRODUCTS if p.samples() and not p.signed_prices]
)
def test_the_normal_model_is_refused_where_prices_must_be_positive(product, volatility, spot):
    market = pc.Market(spot=spot, rate=0.05, model=pc.Normal(volatility=volatility))
    for method in pc.methods_of(product.product):
        with pytest.raises(pc.InvalidInput, match=r"/market/model.*normal.*digital and vanilla"):
            pc.price(product.samples()[0], market, method)
