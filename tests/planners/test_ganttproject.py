"""GanttProject files. The expected dates and costs are worked out on paper; 1 March 2027 is a Monday."""

import pytest

import mpsmop

SHED = """<?xml version="1.0" encoding="UTF-8"?>
<project name="Shed" version="3.2" view-date="2027-03-01">
  <calendars>
    <day-types><default-week id="1" sun="1" mon="0" tue="0" wed="0" thu="0" fri="0" sat="1"/></day-types>
    <date year="" month="3" date="3" type="HOLIDAY"/>
  </calendars>
  <tasks>
    <task id="0" name="Groundwork" start="2027-03-01" duration="5" complete="0">
      <task id="1" name="Dig" start="2027-03-01" duration="3" complete="0">
        <depend id="2" type="2" difference="0"/>
      </task>
      <task id="2" name="Pour" start="2027-03-05" duration="2" complete="0"
            thirdDate="2027-06-01" thirdDate-constraint="0" cost-manual-value="700" cost-calculated="false">
        <depend id="3" type="2" difference="2"/>
      </task>
    </task>
    <task id="3" name="Walls" start="2027-03-11" duration="2" complete="0"/>
  </tasks>
  <resources><resource id="0" name="Digger"><rate name="standard" value="100"/></resource></resources>
  <allocations><allocation task-id="1" resource-id="0" load="100.0"/></allocations>
  <vacations/>
</project>
"""


def imported(folder, text=SHED):
    file = folder / "shed.gan"
    file.write_text(text, encoding="utf-8")
    return mpsmop.import_file(file)


def best_starts(portfolio):
    plan = mpsmop.solve(portfolio, seed=0, effort=0.05, objectives="npv").pick(npv=1)
    schedule = plan.schedule.merge(portfolio.activities[["activity", "name"]])
    return dict(zip(schedule["name"], schedule["start_date"].dt.strftime("%m-%d"), strict=True))


def test_nested_links_lags_and_yearly_holidays_hold_and_a_disabled_earliest_begin_does_not(tmp_path):
    assert best_starts(imported(tmp_path).portfolio) == {"Dig": "03-01", "Pour": "03-05", "Walls": "03-11"}


def test_an_earliest_begin_that_is_switched_on_holds(tmp_path):
    text = SHED.replace('thirdDate-constraint="0"', 'thirdDate-constraint="1"')
    assert best_starts(imported(tmp_path, text).portfolio) == {"Dig": "03-01", "Pour": "06-01", "Walls": "06-07"}


def test_pay_and_typed_costs_are_kept(tmp_path):
    assert imported(tmp_path).portfolio.modes["cost"].tolist() == [300, 700, 0]


def test_work_that_waits_for_a_vacation_is_not_moved_into_it(tmp_path):
    away = '<vacations><vacation start="2027-03-01" end="2027-03-08" resourceid="0"/></vacations>'
    text = SHED.replace("<vacations/>", away).replace('"Dig" start="2027-03-01"', '"Dig" start="2027-03-08"')
    assert best_starts(imported(tmp_path, text).portfolio)["Dig"] == "03-08"


def test_a_plan_comes_back_as_project_xml_whose_dates_hold(tmp_path):
    plan = imported(tmp_path).plan
    check = plan.export(tmp_path / "new.xml", into=tmp_path / "shed.gan").report.check
    assert not check.failure and check.dates["days_later"].tolist() == [0, 0, 0]


def test_a_bad_value_is_named(tmp_path):
    with pytest.raises(mpsmop.InputError, match=r"task .Dig. has the duration .-3."):
        imported(tmp_path, SHED.replace('duration="3"', 'duration="-3"'))


def test_the_week_is_found_where_version_2_0_nests_it(tmp_path):
    text = SHED.replace('sat="1"/>', 'sat="0"/></calendar>').replace("<default-week", "<calendar><default-week")
    pour = imported(tmp_path, text).plan.schedule.iloc[1]
    assert f"{pour['finish_date']:%a %m-%d}" == "Sat 03-06"
