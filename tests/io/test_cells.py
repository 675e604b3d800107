import datetime as dt

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from pijax._io import dates, numbers, times


@pytest.mark.parametrize(
    ("spelled", "value"),
    [
        ("1,234.5", 1234.5),
        ("1.234,5", 1234.5),
        ("1\N{NO-BREAK SPACE}234,5", 1234.5),
        ("1'234.5", 1234.5),
        ("1,12,500", 112500),
        ("0,125", 0.125),
        ("$ 5", 5),
        ("-$5.25", -5.25),
        ("12,50 \N{EURO SIGN}", 12.5),
        ("USD 7", 7),
        ("(12.5)", -12.5),
        ("12.5-", -12.5),
        ("\N{MINUS SIGN}3", -3),
        ("4.1%", 0.041),
        ("4,1 %", 0.041),
        ("1.5E-3", 0.0015),
        (".5", 0.5),
        ("\uff11\uff12", 12),
    ],
)
def test_a_number_is_read_however_it_is_spelled(spelled, value):
    assert set(numbers.readings(spelled).values()) == {value}


@pytest.mark.parametrize("spelled", ["", ".", "about 5", "1,2,3", "1.2.3", "inf", "1e999", "#REF!"])
def test_what_is_not_a_number_has_no_reading(spelled):
    assert numbers.readings(spelled) == {}


def test_three_digits_after_a_mark_have_two_readings():
    assert numbers.readings("1,234") == {"point": 1234, "comma": 1.234}


@settings(derandomize=True, database=None, deadline=None)
@given(st.floats(allow_nan=False, allow_infinity=False))
def test_every_double_is_read_back_exactly(value):
    assert numbers.readings(repr(value))["point"] == value


@pytest.mark.parametrize(
    "spelled",
    [
        *("2026-03-04", "2026/3/4", "20260304", "20260304.0", "04.03.2026", "4.3.26"),
        *("4 Mar 2026", "04-MAR-26", "4MAR26", "March 4th, 2026", "Wed Mar 04 2026"),
        *("2026-03-04T16:00:00Z", "2026-03-04 16:00:00-05:00", "46085", "1772582400000"),
        *("4 de marzo de 2026", "4. März 2026 um 16:00", "4 mars 2026 à 16:00", "2026年3月4日"),
        *("4 марта 2026", "1772640000000000000", dt.datetime(2026, 3, 4, 16)),
    ],
)
def test_a_date_is_read_however_it_is_spelled(spelled):
    assert set(dates.readings(spelled).values()) == {dt.date(2026, 3, 4)}


@pytest.mark.parametrize("spelled", ["2026-02-30", "13/13/2026", "March 2026", "0.5", "30", "soon"])
def test_what_is_not_a_date_has_no_reading(spelled):
    assert dates.readings(spelled) == {}


def test_slashes_can_be_read_day_first_or_month_first():
    assert dates.readings("03/04/2026") == {True: dt.date(2026, 4, 3), False: dt.date(2026, 3, 4)}


@pytest.mark.parametrize(
    "spelled",
    [
        *("2026-03-04T17:30:00.000Z", "2026-03-04 12:30:00-05:00", "Mar 4 2026 @ 12:30 ET"),
        *("03-04-2026 11:30am CST", "4 March 2026 at 12:30 PM GMT-5", "23:00 IST", 1772645400),
        *("2026-03-04 18:30 Europe/Paris", "4. marts 2026 kl. 18.30 CET", 1.7726454e18),
    ],
)
def test_a_time_and_its_zone_are_read_however_they_are_spelled(spelled):
    moment = dt.datetime.combine(dt.date(2026, 3, 4), times.time_of_day(spelled))
    assert moment == dt.datetime(2026, 3, 4, 17, 30, tzinfo=dt.UTC)


@pytest.mark.parametrize("spelled", ["2026-03-04 25:00", "2026-03-04 12:30 XYZ"])
def test_a_time_that_is_not_understood_is_not_dropped(spelled):
    with pytest.raises(ValueError, match="time"):
        times.time_of_day(spelled)
