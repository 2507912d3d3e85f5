import math

import numpy as np
import pytest

from apbm_nav.config import Findings
from apbm_nav.tools.scoring.comparison import ERROR
from apbm_nav.tools.scoring.scores import score


def scored(east, outages, north=0.0, tables=1):
    errors = ERROR.table(t=np.arange(len(east)), east=east, north=north, std_e=2, std_n=4)
    findings, errors = Findings(), np.array_split(errors, tables)
    return score(errors, np.reshape(outages, (-1, 2)), findings), [*findings.warnings.values()]


@pytest.mark.parametrize("tables", [1, 3, 12])
def test_outage_error_is_the_mean_of_each_rms_with_the_start_out_and_the_end_in(tables):
    scores, warnings = scored([9, 1, 7, 9, 9, 2, 2, 2, 2, 9], [(0, 2), (4, 8)], tables=tables)
    assert scores["max_error"] == 9
    assert [outage["rms_error"] for outage in scores["outages"]] == [5, 2]
    assert scores["outage_error"] == 3.5
    assert scores["outage_error_over_sigma"]["east"] == pytest.approx(math.sqrt(66 / 6) / 2)
    assert scores["rms_error"] == pytest.approx(math.sqrt((4 * 81 + 66) / 10))
    assert warnings == []


def test_a_run_without_outages_has_its_horizontal_rms():
    scores, _ = scored([3, -3], [], north=4)
    assert (scores["rms_error"], scores["outage_error"]) == (5, None)
    assert scores["error_over_sigma"] == pytest.approx(
        {"east": 1.5, "north": 1, "horizontal": math.sqrt(3.25 / 2), "up": None}
    )


def test_an_outage_that_is_not_covered_is_named_and_does_not_lower_the_mean():
    scores, warnings = scored([0, 4, 4, np.nan, np.nan], [(0, 2), (2, 4), (50, 60)])
    assert scores["outage_error"] == 4
    assert any("outage 2, 3 of 3" in warning for warning in warnings)


def test_an_outage_that_is_partly_covered_is_named():
    scores, warnings = scored([0] * 19 + [4, np.nan], [(18, 20)])
    assert scores["outage_error"] == 4
    assert ["only part of outage 1" in warning for warning in warnings] == [True]


def test_a_reference_on_another_clock_gives_no_score_and_says_so():
    scores, warnings = scored([np.nan] * 3, [(0, 2)])
    assert scores["rms_error"] is scores["outage_error"] is None
    assert "covers 0 of the reference's 3" in warnings[0]
