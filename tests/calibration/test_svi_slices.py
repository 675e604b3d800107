import numpy as np
import pandas as pd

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
    assert np.diff(np.diff(calls) / np.diff(strikes)).min() > -1e-11
    assert np.abs(np.sqrt(svi(k, **slices)[0]) - np.sqrt(totals[0])).max() < 0.03
