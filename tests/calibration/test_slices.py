import numpy as np
import pandas as pd
import pytest
import QuantLib as ql

import pijax as pj
from tests.models.formulas import black
from tests.models.test_smiles import svi

# Axel Vogt's smile, from Gatheral and Jacquier (2014): its density is negative near k = 0.9.
VOGT = {"a": -0.041, "b": 0.1331, "rho": 0.306, "m": 0.3586, "sigma": 0.4153}


def test_slices_have_no_arbitrage_at_any_strike_though_the_quotes_have_both_kinds():
    k = np.linspace(-1, 1.2, 23)
    # The later smile is flatter, and so under the earlier one in both wings.
    totals = np.array([svi(k, **VOGT), svi(k, 0.03, 0.05, 0, 0.1, 0.4)])
    times = np.array([[1], [2]]) + 0 * totals
    columns = {"maturity": times, "strike": np.exp(k + 0 * times), "vol": np.sqrt(totals / times)}
    table = pd.DataFrame({name: values.ravel() for name, values in columns.items()})
    fit = pj.read_chain(table, spot=1, rate=0.0).fit("svi")
    assert fit.arbitrage == {"butterfly": [], "calendar": []}

    slices = {name: np.asarray(getattr(fit.model, name))[:, None] for name in VOGT}
    assert (np.diff(svi(np.sinh(np.linspace(-12, 12, 200_001)), **slices), axis=0) >= 0).all()
    strikes = np.geomspace(0.01, 100, 4001)
    calls = black(1, strikes, svi(np.log(strikes), **slices))[0]
    assert (np.diff(np.diff(calls) / np.diff(strikes)) * np.diff(strikes)[None, 1:]).min() > -1e-14
    assert np.abs(np.sqrt(svi(k, **slices)[0]) - np.sqrt(totals[0])).max() < 0.03


@pytest.mark.slow
def test_sabr_slices_are_recovered_saved_and_given_vegas(tmp_path):
    truth = {0.5: (2.0, 0.5, -0.4, 0.9), 2: (0.6, 0.8, -0.2, 0.4)}
    rows = [
        (time, strike, ql.sabrVolatility(strike, 100 * np.exp(0.03 * time), time, a, b, nu, rho))
        for time, (a, b, rho, nu) in truth.items()
        for strike in range(60, 161, 10)
    ]
    table = pd.DataFrame(rows, columns=["maturity", "strike", "vol"])
    fit = pj.read_chain(table, spot=100, rate=0.03).fit("sabr")
    fit.save(tmp_path / "fit.json")
    model = pj.load_fit(tmp_path / "fit.json").model
    found = np.transpose([model.alpha, model.beta, model.rho, model.nu])
    np.testing.assert_allclose(found, list(truth.values()), rtol=1e-3)

    call = pj.European(100, 0.5, "call")
    vega = pj.greeks(call, fit.market, fit.model, which="vega").vega
    by_expiry = fit.vegas(call).groupby("maturity").vega.sum()
    np.testing.assert_allclose(by_expiry, [vega, 0], atol=0.01 * vega)
