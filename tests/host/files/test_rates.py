import pytest
from hypothesis import given
from hypothesis import strategies as st

from sunrelay.files.rates import parse_interval, shown_rate
from support.rates import SHOWN_RATES


@pytest.mark.parametrize(
    ("text", "span_s"),
    [
        ("every 10m", 600),
        (" Every 10 Minutes ", 600),
        ("every 1h30m", 5400),
        ("every 1,5 h", 5400),
        ("every hour", 3600),
        ("every 2 days", 172_800),
        ("every 0.5s", 0.5),
    ],
)
def test_an_interval_is_a_rate(text, span_s):
    assert parse_interval(text) == 1 / span_s


@pytest.mark.parametrize(
    "text",
    ["10m", "every 10", "every 0s", "every -1m", "every 10ms", "every month", "every 1,500s"],
)
def test_what_is_unclear_is_no_interval(text):
    assert parse_interval(text) is None


@pytest.mark.parametrize(("rate", "shown"), SHOWN_RATES.items())
def test_a_slow_rate_is_shown_as_an_interval(rate, shown):
    assert shown_rate(rate) == shown


@given(st.floats(1e-6, 0.1))
def test_what_is_shown_can_be_written_in_a_file(rate):
    assert parse_interval(shown_rate(rate)) == pytest.approx(rate, rel=0.006, abs=1e-6)
