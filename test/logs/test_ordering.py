import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

from apbm_nav.config import Findings
from apbm_nav.config.spool import CHUNK_ROWS, Spool
from apbm_nav.io.logs.ordering import in_stamp_order
from apbm_nav.sensors.height import HEIGHT

pytestmark = pytest.mark.core


def clean(count=200):
    jitter = np.random.default_rng(1).uniform(-0.01, 0.01, count)
    return np.column_stack([1.7e9 + 0.1 * np.arange(count) + jitter, np.arange(count)])


def ordered(rows, **options):
    findings = Findings()
    spool = in_stamp_order(Spool(2, [rows]), HEIGHT, "height.csv", findings, **options)
    return np.concatenate([np.empty((0, 2)), *spool]), findings


ALL = np.arange(200)
DISORDER = {
    "neighbours swapped": np.r_[:50, 51, 50, 52:200],
    "first two swapped": np.r_[1, 0, 2:200],
    "last two swapped": np.r_[:198, 199, 198],
    "one row late": np.r_[:50, 51:150, 50, 150:200],
    "one row early": np.r_[:50, 150, 50:150, 151:200],
    "first row last": np.r_[1:200, 0],
    "last row first": np.r_[199, :199],
    "halves swapped": np.r_[100:200, :100],
    "reversed": ALL[::-1],
    "shuffled": np.random.default_rng(2).permutation(200),
}


@pytest.mark.parametrize("name", DISORDER)
def test_rows_out_of_order_equal_the_sorted_rows_and_it_is_said(name):
    rows, findings = ordered(clean()[DISORDER[name]])
    assert_array_equal(rows, clean())
    assert "out of order" in str(findings.warnings)
    assert not findings.dropped


@pytest.mark.parametrize(
    "order", [np.r_[:51, 50:200], np.r_[:200, 7], np.r_[:9, 90, 9:200], np.r_[ALL, ALL]]
)
def test_exact_repeats_are_removed_and_said(order):
    rows, findings = ordered(clean()[order])
    assert_array_equal(rows, clean())
    assert list(findings.warnings.values()) == [
        f"height.csv repeats {len(order) - 200} row(s). Each is used once."
    ]
    assert not findings.dropped


@pytest.mark.parametrize(
    ("where", "shift"),
    [
        ([100], -0.15),
        ([100], -5.03),
        ([100], -1.7e9),
        ([100], 3.03),
        ([100], 1e6),
        ([0], 1e6),
        ([199], 1e6),
        ([199], -5.03),
        ([100, 101, 102], -1.7e9),
        ([30, 90], np.nan),
        ([199], np.inf),
    ],
)
def test_a_wrong_stamp_is_dropped_and_counted_and_all_others_stay(where, shift):
    broken = clean()
    broken[where, 0] += shift
    rows, findings = ordered(broken, may_restart=True)
    assert_array_equal(rows, np.delete(clean(), where, axis=0))
    assert findings.dropped == {"height": len(where)}


def test_a_row_that_takes_an_earlier_rows_stamp_is_the_one_dropped():
    broken = clean()
    broken[100, 0] = broken[40, 0]
    assert_array_equal(ordered(broken)[0], np.delete(clean(), 100, axis=0))


def test_cutting_a_clean_log_with_a_long_gap_changes_no_row():
    whole = clean(30)
    whole[15:, 0] += 600
    for count in range(31):
        rows, findings = ordered(whole[:count])
        assert_array_equal(rows, whole[:count])
        assert not findings.warnings


def test_each_lap_of_a_restarting_clock_stays_in_its_place_and_starts_a_chunk():
    findings = Findings()
    laps = Spool(2, [clean(), clean()[DISORDER["neighbours swapped"]]])
    first, second = in_stamp_order(laps, HEIGHT, "/height", findings, may_restart=True)
    assert_array_equal(first, clean())
    assert_array_equal(second, clean())
    assert "jumps back" in str(findings.warnings)


def test_many_rows_per_stamp_lose_only_their_repeats_across_chunks():
    count = CHUNK_ROWS + 500
    table = np.column_stack([np.arange(count) // 7, np.arange(count) % 7]).astype(float)
    rows, findings = ordered(np.vstack([table, table]), shared_stamps=True)
    assert_array_equal(rows, table)
    assert not findings.dropped


@settings(max_examples=150, deadline=None, derandomize=True)
@given(st.lists(st.floats() | st.integers(0, 20).map(float), max_size=30))
def test_any_stamps_come_out_in_order_and_every_row_is_accounted_for(stamps):
    rows, findings = ordered(np.column_stack([stamps, np.arange(len(stamps))]))
    assert np.isfinite(rows).all()
    assert (rows[1:, 0] >= rows[:-1, 0]).all()
    assert len(rows) + findings.dropped.get("height", 0) == len(stamps)
