import math
from datetime import UTC, datetime

import pytest

from sunrelay.errors import InputError
from sunrelay.files.dates import parse_stamps

MOMENT_S = datetime(2024, 3, 21, 13, 30, tzinfo=UTC).timestamp()


def read(*cells, times=None, **options):
    return parse_stamps(cells, times, lambda row, text: InputError(f"row {row}: {text}"), **options)


@pytest.mark.parametrize(
    "cell",
    [
        "2024-03-21 13:30",
        "2024-03-21T13:30:00.000",
        "2024/3/21 13:30",
        "2024032113:30",
        "21/03/2024 13:30",
        "3/21/2024 1:30 PM",
        "3/21/24, 1:30:00 p.m.",
        "21.03.2024 13.30",
        "21.03.24 13:30",
        "21 Mar 2024 13:30",
        "21-Mar-24 13:30",
        "Thursday, March 21st, 2024 13:30",
        "jeudi 21 mars 2024 13h30",
        "21. März 2024 13:30",
        "2024年3月21日 13:30",
        "20240321:1330",
        "20240321T133000",
        "202403211330",
        "45372.5625",
        "45372,5625",
    ],
)
def test_spellings_of_one_local_time(cell):
    stamps = read(cell)
    assert stamps.clock_s[0] == MOMENT_S
    assert math.isnan(stamps.offset_s[0])


@pytest.mark.parametrize(
    "cell",
    [
        "2024-03-21T13:30Z",
        "2024-03-21 13:30 UTC",
        "2024-03-21T19:00:00+05:30",
        "2024-03-21 06:30:00 -0700",
        "20240321T143000+01",
        f"{MOMENT_S:.0f}",
        f"{MOMENT_S:.0f}000",
    ],
)
def test_spellings_of_one_instant(cell):
    stamps = read(cell)
    assert stamps.clock_s[0] - stamps.offset_s[0] == MOMENT_S


def test_a_separate_time_column_and_the_ends_of_the_day():
    times = ["12:00 AM", "12:00 PM", "24:00", "930", "7"]
    clock_s = read(*["1970-01-01"] * 5, times=times).clock_s
    assert (clock_s / 3600).tolist() == [0, 12, 24, 9.5, 7]


def test_day_against_month_is_settled_by_a_row_a_heading_or_an_option():
    february_1, january_2 = read("2024-02-01", "2024-01-02").clock_s
    assert read("01/02/2024", "13/02/2024").clock_s[0] == february_1
    assert read("01/02/2024", heading="Date (MM/DD/YYYY)").clock_s[0] == january_2
    assert read("01/02/2024", order="dmy", heading="MM/DD/YYYY").clock_s[0] == february_1
    with pytest.raises(InputError, match=r"row 1: .*01 February 2024 or 02 January.*--date-order"):
        read("01/01/2024", "01/02/2024")


@pytest.mark.parametrize(
    ("cells", "message"),
    [
        (["2024-03-21", "2024-02-30"], "row 1: '2024-02-30' is not a date"),
        (["13/01/2024", "01/13/2024"], "row 1: .* in the order dmy"),
        (["2024-03-21 25:00"], "not a time of day"),
        (["2024-03-21 13:00 PM"], "not a time of day"),
        (["soon"], "not a date"),
    ],
)
def test_what_is_no_time_is_refused(cells, message):
    with pytest.raises(InputError, match=message):
        read(*cells)
