import pandas as pd
import pytest

from bayes_logbekk.core.findings import findings_table, found
from bayes_logbekk.core.notices import collected, emit, recorded
from bayes_logbekk.core.record import after_update, as_attrs, merged, stored

DAYS = pd.bdate_range("2024-01-01", periods=30)


def test_a_key_stays_while_nothing_new_happens():
    def key(dates, **options):
        return found("gap", f"{len(dates)} days.", assets=["B", "A"], dates=dates, **options).key

    # A rolling window cuts the start off, and what goes on moves its end.
    assert key(DAYS[:9]) == key(DAYS[3:9]) != key(DAYS[:10])
    assert key(DAYS[:9], ongoing=True) == key(DAYS, ongoing=True) != key(DAYS[20:], ongoing=True)
    assert found("x", "Skipped 1,200 rows.").key == found("x", "Skipped 7 rows.").key


def test_the_table_has_text_alone():
    table = findings_table([found("gap", "Gone.", "Fill it.", assets="AB", dates=DAYS[[4, 0]])])
    assert table.iloc[0].tolist()[:5] == ["gap", "warning", "A, B", "2024-01-01", "2024-01-05"]
    assert findings_table([]).columns.equals(table.columns)


def test_the_record_reads_back():
    findings = [found("gap", 'Ø "gone"\n', assets=["A,B"], dates=DAYS), found("x", "Odd.")]
    assert stored(as_attrs(findings)) == findings
    assert as_attrs([]) == {}


@pytest.mark.parametrize("text", ["mine", 3, "{}", "[1]", '[{"topic": 1}]', None])
def test_another_attribute_of_that_name_is_passed_over(text):
    assert stored({"findings": text}) == []


def test_a_later_finding_renews_an_earlier_one_and_a_mere_reading_is_left_behind():
    old, new = (found("units", text, assets=["A"]) for text in ("90 times.", "100 times."))
    assert merged([old], [new, found("reading", "Took the comma.", level="note")]) == [new]


def test_the_same_fault_in_every_update_is_kept_once_with_the_last_dates():
    fault, record = found("units", "100 times.", assets=["A"]), []
    for day in range(5):
        record = after_update(record, [fault], DAYS.values[day : day + 1])
    assert [(each.start, each.end) for each in record] == [("2024-01-05", "2024-01-05")]
    # One that the fitted periods had too never fades.
    assert after_update([fault], [fault], DAYS.values) == [fault]


def test_what_is_collected_does_not_reach_a_record_further_out():
    kept, discarded = found("a", "Kept."), found("b", "Discarded.")
    with collected() as warnings, recorded() as findings:
        emit(kept)
        with collected():
            emit(discarded)
    assert findings == [kept] == [warning.finding for warning in warnings]
