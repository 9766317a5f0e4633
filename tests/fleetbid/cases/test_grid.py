from datetime import date

import pytest

from fleetbid.cases.comparison import break_even
from fleetbid.cases.grid import axes_of, cases_of, split_values
from markets.errors import InputError
from tests.fleetbid.small_runs import write_scenario


@pytest.mark.parametrize(
    ("text", "values"),
    [
        ("0, 40.5,true", [0, 40.5, True]),
        ('["a","b"],[],[a, b]', [["a", "b"], [], ["a", "b"]]),
        ("{a=1,b=2},'x,y',O'Hare", [{"a": 1, "b": 2}, "x,y", "O'Hare"]),
        ("2023-01-01,a b.csv", [date(2023, 1, 1), "a b.csv"]),
    ],
)
def test_values_are_split_at_the_outer_commas(text, values):
    assert split_values(text) == values


@pytest.mark.parametrize(
    ("wear_cost", "vary", "message"),
    [
        (None, None, "Nothing is varied"),
        ("0,,40", None, "empty value"),
        ("0,forty", None, "wear cost is forty"),
        ("-5", None, "wear cost is -5"),
        ("nan", None, "wear cost is nan"),
        ("40,40.0", None, "twice"),
        ("0", ["wear.cost_per_mwh=1"], "varied twice"),
        (None, ["fleet.charge_kw"], "KEY=A,B"),
        (None, ["market.products=[a,b"], "not closed"),
        (None, ["wear=0,40"], "is a section"),
        (None, ["year=23"], "years such as"),
        (None, ["fleet.charge_kv=7"], "charge_kw"),
        (None, ["fleet.charge_kw=7,-1"], "charge_kw is -1"),
        (range(200), {"backtest.seed": range(200)}, "40,000 cases"),
    ],
)
def test_bad_values_are_refused_before_any_case_runs(wear_cost, vary, message):
    with pytest.raises(InputError, match=message):
        cases_of({}, None, axes_of(wear_cost, vary))


def test_a_year_moves_the_period_and_the_log(tmp_path):
    scenario = write_scenario(tmp_path, days=2, first=date(2024, 2, 28))
    earlier, same = (c.scenario for c in cases_of(scenario, None, axes_of(None, "year=2021,2024")))
    assert (earlier.backtest.start, earlier.backtest.end) == (date(2021, 2, 28), date(2021, 2, 28))
    assert (earlier.fleet.shift_weeks, same.fleet.shift_weeks) == (-156, 0)


def test_a_section_varies_several_keys_together_and_paths_lie_beside_the_scenario(tmp_path):
    axes = axes_of(None, ["fleet={charge_kw=7,sessions='prices.csv'},{charge_kw=11}"])
    first, second = cases_of(write_scenario(tmp_path), ["fleet.min_soc=0.2"], axes)
    fleet = first.scenario.fleet
    assert (fleet.charge_kw, fleet.efficiency, fleet.min_soc) == (7, 1, 0.2)
    assert fleet.sessions[0].name == str(tmp_path / "prices.csv")
    assert second.name == "[fleet] = {charge_kw = 11}"


@pytest.mark.parametrize(
    ("gains", "expected"),
    [
        ({0: 30, 40: 10, 160: -20}, (40, 160, 80)),
        ({0: 30, 40: -1, 80: 1, 160: -3}, (80, 160, 100)),
        ({0: 30, 160: 0}, (0, 160, 60)),
        ({0: 30, 160: 1}, (160, None, None)),
        ({10: 0, 40: -1}, (None, 10, None)),
    ],
)
def test_break_even(gains, expected):
    assert tuple(break_even(gains, dict.fromkeys(gains, 0.5)).values()) == expected
