import numpy as np
import pandas as pd
import pytest

from pijax._books.lists import parse_schedule, spell


@pytest.mark.parametrize(
    ("cell", "schedule"),
    [
        ("4", 4),
        (4.0, 4),
        ("0.5", (0.5,)),
        ("[1]", (1.0,)),
        ("0.25 0.5", (0.25, 0.5)),
        ("0.25;0.5", (0.25, 0.5)),
        ("0.25,0.5", (0.25, 0.5)),
        ("[0.25, 0.5]", (0.25, 0.5)),
        ([0.25, 0.5], (0.25, 0.5)),
        (np.array([0.25, 0.5]), (0.25, 0.5)),
        ("3M 6M", (0.25, 0.5)),
        ("[1Y]", (1.0,)),
        ("['3M', '2026-06-19']", (0.25, "2026-06-19")),
        ([pd.Timestamp("2026-06-19 16:00")], ("2026-06-19T16:00:00",)),
    ],
)
def test_a_schedule_is_a_count_or_times_and_is_written_so_that_it_reads_back(cell, schedule):
    assert parse_schedule(cell, float) == schedule
    assert parse_schedule(spell(schedule), float) == schedule
