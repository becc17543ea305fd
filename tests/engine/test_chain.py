"""Chains against single prices."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import pricing_core as pc
from pricing_core.engine.chain import prices
from tests.engine.chains import DIVIDENDS, GREEKS, random_chain, rows_of, single

styles = pytest.mark.parametrize("exercise", [pc.European(), pc.American()], ids=["eu", "am"])
PUT = {"option_type": "put", "spot": 100, "expiry": 1, "rate": 0.05, "volatility": 0.3}


def numbers(result):
    return np.array([result.price, result.error_estimate, *result.greeks.values()])


def work_of(**chain):
    charges = []
    pc.price_chain(**chain, on_work=charges.append)
    assert min(charges) > 0
    return sum(charges)


@styles
@pytest.mark.parametrize("underlying", ["spot", "future"])
@pytest.mark.parametrize(("tolerance", "greeks"), [(None, GREEKS), (1e-4, ("rho", "delta"))])
def test_rows_stay_in_arrays_and_match_single_prices(
    exercise, underlying, tolerance, greeks, monkeypatch
):
    monkeypatch.delattr(prices, "price")
    chain = random_chain(80)
    chain["dividend_yield"] *= underlying == "spot"
    options = {"underlying": underlying, "tolerance": tolerance, "greeks": greeks}
    result = pc.price_chain(**chain, exercise=exercise, **options)
    assert (result.errors, result.warnings, tuple(result.greeks)) == ([], [], greeks)
    for index, row in enumerate(numbers(result).T):
        alone = single(chain, index, exercise, **options)
        assert row[0] == pytest.approx(alone.price, rel=1e-14)
        assert row[1] == pytest.approx(alone.diagnostics.error_estimate, rel=0.2)
        for name, value in zip(greeks, row[2:], strict=True):
            doubt = result.greek_errors[name][index] + alone.diagnostics.greek_errors[name]
            assert abs(value - alone.greeks[name]) <= doubt
        # Others may have been sharpened, which a chain does in steps of its own.
        assert result.greeks["delta"][index] == pytest.approx(alone.greeks["delta"], rel=1e-10)


@pytest.mark.parametrize(
    ("exercise", "dividends"),
    [(pc.European(), DIVIDENDS), (pc.American(), DIVIDENDS), (pc.Bermudan(count=3), ())],
)
def test_other_rows_are_single_prices(exercise, dividends):
    chain = random_chain(3)
    options = {"dividends": dividends, "tolerance": 1e-2, "greeks": ["delta"]}
    result = pc.price_chain(**chain, exercise=exercise, **options)
    for index in range(3):
        alone = single(chain, index, exercise, **options)
        assert result.price[index] == alone.price
        assert result.greeks["delta"][index] == alone.greeks["delta"]


@styles
def test_a_row_does_not_depend_on_its_neighbours_or_the_thread(exercise):
    chain = random_chain(300)

    def priced(rows):
        return numbers(pc.price_chain(**rows_of(chain, rows), exercise=exercise, greeks=GREEKS))

    whole = priced(slice(None))
    parts = np.split(np.random.default_rng(1).permutation(300), [1, 2, 9, 140])
    with ThreadPoolExecutor(3) as pool:
        for rows, part in zip(parts, pool.map(priced, parts), strict=True):
            assert np.array_equal(part, whole[:, rows])
    assert np.array_equal(pc.price_chain(**chain, exercise=exercise).price, whole[0])


@styles
def test_a_bad_row_costs_only_itself(exercise):
    chain = random_chain(8)
    clean = pc.price_chain(**chain, exercise=exercise).price
    chain["strike"][1], chain["volatility"][3], chain["spot"][4] = -1, np.nan, np.inf
    chain["option_type"][6] = "cap"
    result = pc.price_chain(**chain, exercise=exercise, greeks=["vega"])
    pointers = [error.pointer for error in result.errors]
    assert pointers == ["/strike/1", "/volatility/3", "/spot/4", "/option_type/6"]
    assert np.isnan(numbers(result)[:, [1, 3, 4, 6]]).all()
    assert np.array_equal(result.price[[0, 2, 5, 7]], clean[[0, 2, 5, 7]])


def test_rows_with_no_chance_left_and_rows_that_warn():
    changes = {"expiry": [0, 1, 1], "volatility": [0.3, 0, 20], "strike": 110}
    result = pc.price_chain(**PUT | changes, exercise=pc.American(), tolerance=1e-3)
    assert result.price[:2] == pytest.approx([10, 10])
    assert 105 < result.price[2] < 110
    assert [notice[:2] for notice in result.warnings] == [(2, "looks_like_percentage")]


@styles
def test_an_empty_chain_and_columns_of_unequal_length(exercise):
    assert pc.price_chain(**PUT, strike=[], exercise=exercise).price.shape == (0,)
    with pytest.raises(pc.InvalidInput, match="1 or 3 entries"):
        pc.price_chain(**PUT | {"spot": [1, 2]}, strike=[1, 2, 3], exercise=exercise)


def test_strikes_share_a_boundary_in_any_order():
    chain = PUT | {"strike": np.linspace(80, 120, 200), "exercise": pc.American()}
    expiries = [1, 1.1, 1.2, 1.3]
    interleaved = work_of(**chain | {"expiry": np.tile(expiries, 50)})
    assert interleaved < 1.1 * work_of(**chain | {"expiry": np.repeat(expiries, 50)})
    assert interleaved < 0.5 * work_of(**chain | {"expiry": np.linspace(1, 1.3, 200)})


def test_work_is_charged_as_it_goes_and_can_stop_the_chain():
    chain = random_chain(5000) | {"expiry": np.linspace(1, 2, 5000), "exercise": pc.American()}
    charges = []

    def stop_early(work):
        charges.append(work)
        if len(charges) == 2:
            raise TimeoutError

    with pytest.raises(TimeoutError):
        pc.price_chain(**chain, on_work=stop_early)
    assert sum(charges) < 0.5 * work_of(**chain)


def test_max_work_applies_to_each_row():
    chain = PUT | {"strike": np.linspace(90, 110, 50), "exercise": pc.American()}
    ample = pc.price_chain(**chain, max_work=1e6)
    assert ample.price == pytest.approx(pc.price_chain(**chain).price, rel=1e-14)
    starved = pc.price_chain(**chain, max_work=10)
    assert len(starved.errors) == 50
    assert "work limit" in starved.errors[0].detail


def test_a_row_short_of_its_tolerance_warns():
    chain = PUT | {"strike": [100, 1], "exercise": pc.American()}
    result = pc.price_chain(**chain, tolerance=1e-14, max_work=5e7)
    assert [notice[:2] for notice in result.warnings] == [(0, "not_converged")]
    assert 1e-14 < result.error_estimate[0] < 1e-8
    assert result.error_estimate[1] <= 1e-14
