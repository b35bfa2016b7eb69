"""A plan goes back into a copy of the planner's own file, and MPXJ schedules that again."""

import os
from xml.etree import ElementTree

import pandas as pd
import pytest
from schedules import at, take, task, told

import mpsmop
from mpsmop.cli import main
from mpsmop.planners import write_sample
from mpsmop.planners.assignments import Assignments
from mpsmop.planners.source import Assignment, Availability, Resource
from mpsmop.planners.writing import check, into, placing
from mpsmop.planners.writing.overloads import overloads
from mpsmop.planners.writing.report import Check
from mpsmop.planners.writing.text import XerFile, XmlFile


@pytest.fixture
def unchecked(monkeypatch):
    """Spare the start of Java that the check takes."""
    monkeypatch.setattr(into, "check_file", lambda *_: Check(failure="spared"))


pytestmark = pytest.mark.filterwarnings("ignore:.*spared", "ignore:One mode is unusable")


def changed(plan, days, faster=None):
    """The plan with activities starting on these days of March 2027, and one in a new mode with these figures."""
    portfolio = plan.portfolio
    schedule = plan.schedule[["project", "activity", "mode", "start"]].set_index("activity", drop=False)
    for activity, day in days.items():
        schedule.loc[activity, "start"] = portfolio.calendar.periods(f"2027-03-{day:02}")
    if faster:
        mode = portfolio.modes[portfolio.modes["activity"] == faster["activity"]].assign(mode="faster", **faster)
        portfolio = portfolio.replace(modes=pd.concat([portfolio.modes, mode]))
        schedule.loc[faster["activity"], "mode"] = "faster"
    return mpsmop.Plan(portfolio, schedule.reset_index(drop=True), plan.orders)


def kinds(written):
    changes = written.report.changes
    return {kind: rows["activity"].tolist() for kind, rows in changes.groupby("change")}


# Four activities of two days: B follows A, C follows B, and D stands alone. 1 March 2027 is a Monday.
DAYS = {"A": (1, 2), "B": (3, 4), "C": (5, 8), "D": (2, 3)}
NUMBERS = {"A": 1, "B": 2, "C": 3, "D": 4}


def xer_text(constraints):
    week = "".join(f"(0||{day}()({'(0||0(s|08:00|f|16:00)())' if 1 < day < 7 else ''}))" for day in range(1, 8))
    tasks = [
        f"%R;{NUMBERS[name]};7;1;1;Шаг {name};Работа;TT_Task;TK_NotStart;16,0;16,0;16;"
        + f"2027-03-0{first} 08:00;2027-03-0{last} 16:00;" * 2
        + constraints.get(name, ";")
        for name, (first, last) in DAYS.items()
    ]
    lines = [
        "ERMHDR;20.12;2027-03-01;Project;x;x;x;Project Management;EUR",
        "%T;CURRTYPE",
        "%F;curr_id;decimal_digit_cnt;curr_symbol;decimal_symbol;digit_group_symbol;pos_curr_fmt_type;curr_short_name",
        "%R;1;2;E;,;.;#1.1;EUR",
        "%T;PROJECT",
        "%F;proj_id;proj_short_name;clndr_id;export_flag;plan_start_date;last_recalc_date;scd_end_date",
        "%R;7;Двор;1;Y;2027-03-01 08:00;2027-03-01 08:00;2027-03-08 16:00",
        "%T;CALENDAR",
        "%F;clndr_id;clndr_name;clndr_type;day_hr_cnt;clndr_data",
        f"%R;1;Site;CA_Base;8;(0||CalendarData()((0||DaysOfWeek()({week}))(0||Exceptions()())))",
        "%T;PROJWBS",
        "%F;wbs_id;proj_id;wbs_name;wbs_short_name;seq_num",
        "%R;1;7;Yard;Yard;0",  # It has the number of an activity, which MPXJ then gives another.
        "%T;RSRC",
        "%F;rsrc_id;rsrc_name;rsrc_type;clndr_id",
        "%R;5;Gang;RT_Labor;1",
        "%T;TASK",
        "%F;task_id;proj_id;wbs_id;clndr_id;task_code;task_name;task_type;status_code;target_drtn_hr_cnt;"
        "remain_drtn_hr_cnt;remain_work_qty;restart_date;reend_date;target_start_date;target_end_date;cstr_type;cstr_date",
        *tasks,
        "%T;TASKPRED",
        "%F;task_pred_id;task_id;pred_task_id;proj_id;pred_proj_id;pred_type;lag_hr_cnt",
        "%R;1;2;1;7;7;PR_FS;0",
        "%R;2;3;2;7;7;PR_FS;0",
        "%T;TASKRSRC",
        "%F;taskrsrc_id;task_id;proj_id;rsrc_id;remain_qty;remain_qty_per_hr;remain_cost;restart_date;reend_date",
        "%R;1;2;7;5;16;1;801,50;2027-03-03 08:00;2027-03-04 16:00",
        "%E\r\n",
    ]
    return "\r\n".join(lines).replace(";", "\t")


@pytest.fixture(scope="module")
def xer(tmp_path_factory):
    """An XER in a Cyrillic code page with decimal commas, its import, and a plan that holds B and D back."""
    path = tmp_path_factory.mktemp("xer") / "site.xer"
    text = xer_text({"B": "CS_MEOB;2027-03-31 16:00", "D": "CS_MSOA;2027-03-02 08:00"})
    path.write_bytes(text.encode("cp1251"))
    plan = mpsmop.import_file(path, encoding="cp1251").plan
    return (
        path,
        plan,
        changed(plan, {"Шаг B": 8, "Шаг C": 9, "Шаг D": 10}, {"activity": "Шаг B", "duration": 1, "Gang": 3}),
    )


def test_an_xer_changes_in_its_plan_alone(xer, tmp_path):
    source, _, plan = xer
    before = source.read_bytes()
    written = plan.export(tmp_path / "new.xer", into=source)
    assert source.read_bytes() == before and written == tmp_path / "new.xer"

    lines = zip(before.decode("cp1251").split("\r\n"), written.read_bytes().decode("cp1251").split("\r\n"), strict=True)
    edited = [new.replace("\t", ";") for old, new in lines if old != new.removesuffix("\t\t") and new[:2] == "%R"]
    assert edited == [
        "%R;7;Двор;1;Y;2027-03-01 08:00;2027-03-01 08:00;2027-03-11 16:00",
        "%R;2;7;1;1;Шаг B;Работа;TT_Task;TK_NotStart;8,0;8,0;24;"
        + "2027-03-08 08:00;2027-03-08 16:00;" * 2
        + "CS_MSOA;2027-03-08 08:00;CS_MEOB;2027-03-31 16:00",
        "%R;3;7;1;1;Шаг C;Работа;TT_Task;TK_NotStart;16,0;16,0;16;" + "2027-03-09 08:00;2027-03-10 16:00;" * 2 + ";;;",
        "%R;4;7;1;1;Шаг D;Работа;TT_Task;TK_NotStart;16,0;16,0;16;"
        + "2027-03-10 08:00;2027-03-11 16:00;" * 2
        + "CS_MSOA;2027-03-10 08:00;;",
        "%R;1;2;7;5;24;3;1202,25;2027-03-08 08:00;2027-03-08 16:00",
    ]
    assert kinds(written) == {
        "start": ["Шаг B", "Шаг C", "Шаг D"],
        "finish": ["Шаг B", "Шаг C", "Шаг D"],
        "duration": ["Шаг B"],
        "crew": ["Шаг B"],
        "overload": ["Шаг B"],  # Its new mode takes three of a gang of one.
        "constraint added": ["Шаг B"],
        "constraint tightened": ["Шаг D"],
    }
    assert written.report.check.holds
    assert "4 of 4 finish dates hold. The end holds." in written._repr_html_()


def test_the_check_fails_if_the_constraints_are_not_written(xer, tmp_path, monkeypatch):
    source, _, plan = xer
    monkeypatch.setattr(into.PrimaveraEditor, "_hold", lambda _, __, placement: placement.change("not held"))
    with pytest.warns(mpsmop.InputWarning, match="1 of 4 finish dates hold.*2027-03-05, not 2027-03-11"):
        report = plan.export(tmp_path / "new.xer", into=source).report
    assert report.check.holds is False and report.check.also_in_source == 0
    assert report.check.dates["days_later"].tolist() == [0, -3, -3, -6]


def test_the_user_is_told_when_the_check_cannot_run(xer, tmp_path, monkeypatch):
    source, _, plan = xer
    monkeypatch.setattr(check, "run_script", lambda *_: {"failure": "a cycle"})
    with pytest.warns(mpsmop.InputWarning, match="could not run.*a cycle"):
        written = plan.export(tmp_path / "new.xer", into=source)
    assert written.report.check.holds is None and written.is_file() and "could not run" in repr(written.report)


def test_the_planners_own_plan_changes_nothing_and_replaces_only_an_earlier_copy(xer, tmp_path, unchecked):
    source, own, plan = xer
    plan.export(tmp_path / "new.xer", into=source)
    written = own.export(tmp_path / "new.xer", into=source)
    assert written.read_bytes() == source.read_bytes() and "nothing changed" in written.report.summary

    other = source.read_bytes().replace(b"Gang", b"Crew")
    written.write_bytes(other)
    with pytest.raises(mpsmop.InputError, match="not an earlier copy"):
        plan.export(written, into=source)
    assert written.read_bytes() == other


def test_a_renamed_project_still_knows_its_file(xer, tmp_path, unchecked):
    source, own, _ = xer
    tables = {name: table.replace("Двор", "Yard") for name, table in own.portfolio.tables.items()}
    plan = mpsmop.Plan(mpsmop.Portfolio(**tables), own.schedule.assign(project="Yard"))
    assert plan.export(tmp_path / "new.xer", into=source).report.changes.empty


def test_the_source_is_never_written_over(xer, tmp_path):
    source, _, plan = xer
    (tmp_path / "soft.xer").symlink_to(source)
    os.link(source, tmp_path / "hard.xer")
    for name in (source, source.with_name("SITE.xer"), tmp_path / "soft.xer", tmp_path / "hard.xer"):
        with pytest.raises(mpsmop.InputError, match="never written over"):
            plan.export(name, into=source)


@pytest.mark.parametrize(
    ("name", "options", "words"),
    [("new.xml", {}, "ends in .xer"), ("new.xlsx", {}, "ends in .xer"), ("new.xer", {"start": "2027-03-01"}, "start")],
)
def test_a_wrong_request_writes_nothing(xer, tmp_path, name, options, words):
    source, _, plan = xer
    with pytest.raises(mpsmop.InputError, match=words):
        plan.export(tmp_path / name, into=source, **options)
    assert not any(tmp_path.iterdir())


def test_a_file_with_other_logic_is_refused_with_or_without_the_stamp(sample, imported, tmp_path, unchecked):
    portfolio = imported.portfolio
    unstamped = portfolio.replace(projects=portfolio.projects.drop(columns="note"))
    plans = [imported.plan, mpsmop.Plan(unstamped, imported.plan.schedule, imported.plan.orders)]
    assert plans[1].export(tmp_path / "same.xer", into=sample).read_bytes() == sample.read_bytes()
    other = tmp_path / "other.xer"
    other.write_text(sample.read_text().replace("PR_SS\t64", "PR_SS\t56"))
    for plan in plans:
        with pytest.raises(mpsmop.InputError, match="is not the source of"):
            plan.export(tmp_path / "new.xer", into=other)
    assert not (tmp_path / "new.xer").exists()


def test_a_chosen_project_goes_through_a_workbook_and_a_result_into_its_own_week(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    source = write_sample("site.xer")
    assert main(["import", "site.xer", "--project", "Clinic", "--out", "site.xlsx"]) == 0
    typed = mpsmop.read("site.xlsx")
    activities = typed.complete("activities")
    activities.loc[activities["activity"] == "C220", "earliest_start"] = 100
    typed.replace(projects=typed.projects.assign(payment_delay=5), activities=activities).save("site.xlsx")
    assert main(["solve", "site.xlsx", "--out", "out", "--algorithm", "nsga2", "-p", "iterations=2"]) == 0
    assert main(["plan", "out", "--into", "site.xer", "--out", "new.xer"]) == 0
    assert "8 of 8 finish dates hold. The end holds." in capsys.readouterr().out
    school = [
        [line for line in path.read_text().splitlines() if "\tS" in line] for path in (source, tmp_path / "new.xer")
    ]
    assert [line.rstrip("\t") for line in school[1]] == [line.rstrip("\t") for line in school[0]]

    write_sample("site.xer", week=2)
    assert main(["plan", "out", "--into", "site.xer", "--out", "next.xer"]) == 2
    assert "is not the source of" in capsys.readouterr().err


def tags(**values):
    return "".join(f"\n  <{tag}>{value}</{tag}>" for tag, value in values.items())


def fields(element, *names):
    return [element.findtext(f"{{*}}{name}") for name in names]


def test_primavera_xml_keeps_its_baseline_and_its_wide_encoding(tmp_path):
    def activity(name):
        first, last = DAYS[name]
        return tags(
            Activity=tags(ExpectedFinishDate=f"2027-03-0{last}T17:00:00")
            + tags(Id=name, Name="A &amp; B", ObjectId=NUMBERS[name], PlannedDuration="16.00")
            + '\n  <PrimaryConstraintDate xsi:nil="true" />'
            + tags(RemainingDuration="16.00", RemainingEarlyFinishDate=f"2027-03-0{last}T17:00:00")
            + tags(RemainingEarlyStartDate=f"2027-03-0{first}T08:00:00", Status="Not Started", Type="Task Dependent")
        )

    link = tags(Lag=0, ObjectId=1, PredecessorActivityObjectId=1, SuccessorActivityObjectId=2, Type="Finish to Start")
    about = tags(DataDate="2027-03-01T08:00:00", Id="Yard", ObjectId=7, PlannedStartDate="2027-03-01T08:00:00")
    about += tags(ScheduleOptions=tags(UseExpectedFinishDates=1))
    baseline = tags(BaselineProject=tags(Id="Old", ObjectId=8, OriginalProjectObjectId=7) + activity("B"))
    text = (
        '<?xml version="1.0" encoding="UTF-16"?>'
        '<APIBusinessObjects xmlns:xsi="http://www.w3.org/2001/XMLSchema-instance" '
        'xmlns="http://xmlns.oracle.com/Primavera/P6/V20.12/API/BusinessObjects"><!-- <Project> -->'
        + tags(Project=about + activity("A") + activity("B") + tags(Relationship=link))
        + f"{baseline}</APIBusinessObjects>"
    )
    source = tmp_path / "site.xml"
    source.write_text(text, encoding="utf-16")
    written = changed(mpsmop.import_file(source).plan, {"B": 5}).export(tmp_path / "new.xml", into=source)

    constraint = tags(PrimaryConstraintDate="2027-03-05T08:00:00", PrimaryConstraintType="Start On or After")
    moved = activity("B").replace('\n  <PrimaryConstraintDate xsi:nil="true" />', constraint)
    moved = moved.replace("03-03T08", "03-05T08").replace("03-04T17", "03-08T17")
    assert written.read_bytes() == text.replace(activity("B"), moved, 1).encode("utf-16")
    assert written.report.check.holds


def test_microsoft_project_xml_keeps_its_unique_ids_and_its_constraints(tmp_path):
    def task(name, more="", link=None):
        first, last = DAYS[name]
        dates = tags(Start=f"2027-03-0{first}T08:00:00", Finish=f"2027-03-0{last}T17:00:00", Duration="PT16H0M0S")
        links = tags(PredecessorLink=tags(PredecessorUID=link, Type=1)) if link else ""
        baseline = tags(Baseline=tags(Number=0) + dates)
        head = tags(UID=10 * NUMBERS[name], ID=NUMBERS[name] + 1, Name=name, Type=0, OutlineLevel=2)
        return tags(Task=head + dates + tags(DurationFormat=7) + more + links + baseline)

    def piece(kind, day):
        span = tags(Start=f"2027-03-0{day}T08:00:00", Finish=f"2027-03-0{day}T17:00:00")
        return tags(TimephasedData=tags(Type=kind, UID=1) + span + tags(Unit=2, Value="PT8H0M0S"))

    span = tags(Start="2027-03-01T08:00:00", Finish="2027-03-08T17:00:00", Duration="PT48H0M0S", Summary=1)
    rows = tags(Task=tags(UID=5, ID=1, Name="All", OutlineLevel=1) + span)
    rows += task("A", tags(ConstraintType=7, ConstraintDate="2027-03-31T17:00:00")) + task("B", link=10)
    rows += task("C", link=20) + task("D", tags(ConstraintType=0, LevelingDelay=14400, LevelingDelayFormat=8))
    work = tags(UID=1, TaskUID=20, ResourceUID=1, Finish="2027-03-04T17:00:00", Start="2027-03-03T08:00:00", Units=1)
    work += tags(Work="PT16H0M0S") + piece(1, 3) + piece(1, 4) + piece(4, 3)
    source = tmp_path / "site.xml"
    source.write_text(
        '<Project xmlns="http://schemas.microsoft.com/project">'
        + tags(Name="Yard", StartDate="2027-03-01T08:00:00", FinishDate="2027-03-08T17:00:00", Tasks=rows)
        + tags(Resources=tags(Resource=tags(UID=1, ID=1, Name="Gang", Type=1)), Assignments=tags(Assignment=work))
        + "</Project>"
    )
    plan = changed(mpsmop.import_file(source).plan, {"10": 2, "20": 5, "30": 11}, {"activity": "20", "duration": 4})
    written = plan.export(tmp_path / "new.xml", into=source)

    root = ElementTree.parse(written).getroot()
    names = ("Start", "Finish", "Duration", "ConstraintType", "ConstraintDate", "LevelingDelay")
    assert {row[0].text: fields(row, *names) for row in root.iterfind(".//{*}Task")} == {
        "5": ["2027-03-02T08:00:00", "2027-03-12T17:00:00", "PT72H0M0S", None, None, None],
        "10": ["2027-03-02T08:00:00", "2027-03-03T17:00:00", "PT16H0M0S", "7", "2027-03-31T17:00:00", "14400"],
        "20": ["2027-03-05T08:00:00", "2027-03-10T17:00:00", "PT32H0M0S", "4", "2027-03-05T08:00:00", None],
        "30": ["2027-03-11T08:00:00", "2027-03-12T17:00:00", "PT16H0M0S", None, None, None],
        "40": ["2027-03-02T08:00:00", "2027-03-03T17:00:00", "PT16H0M0S", "4", "2027-03-02T08:00:00", "0"],
    }
    second = [child.tag.partition("}")[2] for child in root.findall(".//{*}Task")[2]]
    assert second[-5:] == ["DurationFormat", "ConstraintType", "ConstraintDate", "PredecessorLink", "Baseline"]
    assert [row[1].text[:10] for row in root.iterfind(".//{*}Baseline")] == [
        f"2027-03-0{day}" for day, _ in DAYS.values()
    ]
    assert [fields(row, "Start", "Finish", "Value") for row in root.iterfind(".//{*}TimephasedData")] == [
        ["2027-03-05T08:00:00", "2027-03-08T17:00:00", "PT16H0M0S"],
        ["2027-03-09T08:00:00", "2027-03-10T17:00:00", "PT16H0M0S"],
        ["2027-03-03T08:00:00", "2027-03-03T17:00:00", "PT8H0M0S"],
    ]
    assert root.findtext("{*}FinishDate") == "2027-03-12T17:00:00" and written.report.check.holds


def test_a_format_that_cannot_be_written_comes_back_as_xml(tmp_path):
    source = tmp_path / "site.gan"
    source.write_text(
        '<?xml version="1.0" encoding="UTF-8"?><project name="Yard" version="3.0" locale="en_US"><calendars><day-types>'
        '<default-week id="1" name="default" sun="1" mon="0" tue="0" wed="0" thu="0" fri="0" sat="1"/></day-types>'
        '</calendars><tasks><taskproperties/><task id="0" name="Dig" start="2027-03-01" duration="2" complete="0">'
        '<depend id="1" type="2" difference="0" hardness="Rubber"/></task>'
        '<task id="1" name="Pour" start="2027-03-08" duration="2" complete="0"/></tasks>'
        "<resources/><allocations/><vacations/><roles/></project>"
    )
    plan = mpsmop.import_file(source).plan
    with pytest.raises(mpsmop.InputError, match="comes back as Microsoft Project XML"):
        plan.export(tmp_path / "new.gan", into=source)
    written = plan.export(tmp_path / "new.xml", into=source)
    uids = {row.findtext("{*}Name"): row[0].text for row in ElementTree.parse(written).iterfind(".//{*}Task")}
    assert [uids["Dig"], uids["Pour"]] == plan.schedule["activity"].tolist()
    assert written.report.check.holds and "Microsoft Project XML" in written.report.summary


def test_an_edit_leaves_all_other_bytes_of_odd_text():
    odd = b"ERMHDR\r\r\n%T\tTASK \r\r\n%F\ta\tb\r\r\n%R\t\x81\\\x85\r\r\nmemo\x0c\x00\r%R\t1\t2\n%E\x1a"
    file = XerFile(odd)
    assert file.edited() == odd
    file.rows("TASK")[1].set("c", "3")
    assert file.edited() == odd.replace(b"\tb", b"\tb\tc").replace(b"\x85", b"\x85\t\t").replace(b"\t2", b"\t2\t3")

    odd = b"\xef\xbb\xbf<?x <p:a>?><p:r q='>'><p:a><![CDATA[</p:r>]]>\xff</p:a><p:c><p:b>1</p:b></p:c></p:r>"
    file = XmlFile(odd, None, order=str)
    file.root.set("b", "2")
    assert file.edited() == odd.replace(b"<p:c>", b"<p:b>2</p:b><p:c>")


def test_a_resource_that_a_mode_adds_is_listed_as_not_written(xer, tmp_path, unchecked):
    source, own, _ = xer
    plan = changed(own, {}, {"activity": "Шаг D", "Gang": 1})
    assert kinds(plan.export(tmp_path / "new.xer", into=source)) == {"not written": ["Шаг D"]}


def test_a_lost_predecessor_is_noticed_on_an_activity_that_mpxj_numbers_anew(tmp_path):
    text = xer_text({}).replace("%R\t2\t3\t2\t7", "%R\t9\t1\t99\t7\t7\tPR_FS\t0\r\n%R\t2\t3\t2\t7")
    (tmp_path / "site.xer").write_bytes(text.encode())
    held = told(mpsmop.import_file(tmp_path / "site.xer"), "held", "predecessor that is not in the file")
    assert held == ["Шаг A"]


@pytest.mark.parametrize(("days_later", "overloaded"), [(0, ["noon"]), (1, [])])
def test_work_that_begins_at_noon_on_anothers_last_day_is_an_overload(days_later, overloaded):
    crane = {"crane": Resource("Crane", availability=[Availability(None, 1.0)])}
    noon = task("noon", start=at(0, 13), finish=at(2, 17), hours=20, assignments=[Assignment("crane", 1, 20)])
    imported = take(noon, task("whole", 3, 2, assignments=[Assignment("crane", 1, 16)]), resources=crane)
    schedule = imported.plan.schedule.assign(start=[2 + days_later, 0])[["project", "activity", "mode", "start"]]
    plan = mpsmop.Plan(imported.portfolio, schedule)
    assert "resource" not in " ".join(plan.violations["rule"])

    assignments = Assignments(imported.network)
    placements, _ = placing.place(placing.read_jobs(plan, imported.network, assignments), imported.network)
    assert [line.activity for line in overloads(placements, assignments, plan.portfolio)] == overloaded
