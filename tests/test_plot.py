from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

from pijax import plot

STRIKES, SPOTS = np.array([110.0, 100.0, 90.0]), np.array([95.0, 105.0])


def test_a_surface_has_a_labelled_map_of_each_figure_with_strikes_rising():
    values = STRIKES[:, None] - SPOTS
    figure = plot.surface(SimpleNamespace(price=values, gamma=-values, vega=None), STRIKES, SPOTS)
    price, gamma = (axes for axes in figure.axes if axes.get_title())
    assert (price.get_title(), gamma.get_title()) == ("Price", "Gamma")
    assert (gamma.get_xlabel(), gamma.get_ylabel()) == ("Spot", "Strike")
    assert (gamma.get_xlim(), gamma.get_ylim()) == ((95, 105), (90, 110))
    np.testing.assert_array_equal(gamma.collections[0].get_array(), -values[::-1])


def test_a_transposed_surface_is_refused():
    with pytest.raises(ValueError, match="3 strikes and 2 spots"):
        plot.surface(SimpleNamespace(price=np.zeros((2, 3))), STRIKES, SPOTS)


@pytest.fixture
def quotes():
    vols = np.array([0.2, 0.25, 0.3])
    one = pd.DataFrame({"strike": STRIKES, "implied_vol": vols, "bid_vol": vols - 0.01})
    one = one.assign(ask_vol=vols + 0.02, kind="call", forward=100.0, root="XYZ", status="ok")
    far = one.assign(expiry="2027-01-15", maturity=1.0, status=["ok", "crossed", "ok"])
    return pd.concat([far, one.assign(expiry="2026-03-20", maturity=0.2)])


def test_smiles_have_a_panel_for_each_expiry_with_good_quotes_and_their_band(quotes):
    near, far = plot.smiles(quotes).axes
    assert (near.get_title(), far.get_title()) == ("2026-03-20", "2027-01-15")
    np.testing.assert_array_equal(far.lines[0].get_xydata(), [[90, 0.3], [110, 0.2]])
    band = near.collections[0].get_paths()[0].vertices[:, 1]
    assert (band.min(), band.max()) == pytest.approx((0.19, 0.32))


def test_the_wrong_kind_of_object_is_named():
    with pytest.raises(TypeError, match="greeks returns, not ndarray"):
        plot.surface(np.zeros((3, 3)), STRIKES, STRIKES)
    with pytest.raises(TypeError, match="must be a DataFrame"):
        plot.smiles(object())


def test_smiles_of_no_good_quote_are_refused(quotes):
    with pytest.raises(ValueError, match="no quote"):
        plot.smiles(quotes.assign(status="expired"))
