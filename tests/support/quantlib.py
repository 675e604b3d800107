"""QuantLib's finite differences, with curves and cash dividends. Times are whole days."""

import numpy as np
import QuantLib as ql

import pijax as pj

TODAY = ql.Date(2, 1, 2026)
DAYS = ql.Actual365Fixed()


def date(time):
    return TODAY + round(float(time) * 365)


def process(market, model):
    ql.Settings.instance().evaluationDate = TODAY

    def rates(level):
        if not isinstance(level, pj.Curve):
            return ql.YieldTermStructureHandle(ql.FlatForward(TODAY, float(level), DAYS))
        discounts = [1.0, *np.exp(-np.asarray(level.values * level.times)).tolist()]
        return ql.YieldTermStructureHandle(
            ql.DiscountCurve([TODAY, *map(date, level.times)], discounts, DAYS)
        )

    if isinstance(vol := model.vol, pj.Curve):
        vols = ql.BlackVarianceCurve(TODAY, list(map(date, vol.times)), vol.values.tolist(), DAYS)
    else:
        vols = ql.BlackConstantVol(TODAY, ql.NullCalendar(), float(vol), DAYS)
    return ql.BlackScholesMertonProcess(
        ql.QuoteHandle(ql.SimpleQuote(float(market.spot))),
        rates(market.dividend_yield),
        rates(market.rate),
        ql.BlackVolTermStructureHandle(vols),
    )


def vanilla(contract, engine):
    kind = ql.Option.Call if contract.kind > 0 else ql.Option.Put
    exercise = ql.EuropeanExercise(date(contract.maturity))
    if isinstance(contract, pj.American):
        exercise = ql.AmericanExercise(TODAY, date(contract.maturity))
    option = ql.VanillaOption(ql.PlainVanillaPayoff(kind, float(contract.strike)), exercise)
    option.setPricingEngine(engine)
    return option


def finite_differences(contract, market, model, steps=730):
    """Price, delta and gamma, extrapolated in the time step."""
    cash = market.dividends
    dividends = (
        ql.DividendVector(list(map(date, cash.times)), cash.amounts.tolist()) if cash else []
    )

    def solve(steps):
        engine = ql.FdBlackScholesVanillaEngine(process(market, model), dividends, steps, 1200, 2)
        option = vanilla(contract, engine)
        return np.array([option.NPV(), option.delta(), option.gamma()])

    return 2 * solve(2 * steps) - solve(steps)


def heston(contract, market, parameters, steps=25, points=200, variances=30):
    """Likewise under Heston's model, by ADI."""
    flat = process(market, pj.BlackScholes(0.2))
    curves = flat.riskFreeRate(), flat.dividendYield(), flat.stateVariable()
    model = ql.HestonModel(ql.HestonProcess(*curves, *parameters))

    def solve(steps):
        option = vanilla(contract, ql.FdHestonVanillaEngine(model, steps, points, variances))
        return np.array([option.NPV(), option.delta(), option.gamma()])

    return 2 * solve(2 * steps) - solve(steps)


def fixed_point(contract, market, model):
    """A flat American, to about 1e-8."""
    scheme = ql.QdFpAmericanEngine.highPrecisionScheme()
    return vanilla(contract, ql.QdFpAmericanEngine(process(market, model), scheme)).NPV()
