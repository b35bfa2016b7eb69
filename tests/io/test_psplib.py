"""PSPLIB's format, on a small file written for these tests."""

import pytest

from mpsmop import InputError, read
from mpsmop.io.files.psplib import Mode, parse

MULTI = """****************
jobs (incl. supersource/sink ):  4
RESOURCES
  - renewable                 :  2   R
  - nonrenewable              :  1   N
  - doubly constrained        :  0   D
****************
PROJECT INFORMATION:
pronr.  #jobs rel.date duedate tardcost  MPM-Time
    1      2      0        9        5        4
****************
PRECEDENCE RELATIONS:
jobnr.    #modes  #successors   successors
   1        1          2           2   3
   2        2          1           4
   3        1          1           4
   4        1          0
****************
REQUESTS/DURATIONS:
jobnr. mode duration  R 1  R 2  N 1
----------------
  1      1     0       0    0    0
  2      1     3       5    0    8
         2     6       2    1    4
  3      1     4       3    7    1
  4      1     0       0    0    0
****************
RESOURCEAVAILABILITIES:
  R 1  R 2  N 1
    6    7   12
****************
"""


def written(folder, text, name="small.mm"):
    (folder / name).write_text(text)
    return folder / name


def test_parsing_keeps_everything_in_the_file(tmp_path):
    network = parse(written(tmp_path, MULTI))
    assert (network.successors, network.due) == ([[1, 2], [3], [3], []], 9)
    assert (network.renewable, network.nonrenewable) == ((6, 7), (12,))
    assert network.modes[1] == [Mode(3, (5, 0), (8,)), Mode(6, (2, 1), (4,))]


def test_a_file_reads_as_a_makespan_problem_with_its_budgets(tmp_path):
    portfolio = read(written(tmp_path, MULTI))
    assert portfolio.budgets.to_numpy().tolist() == [["small", "N1", 12]]
    assert portfolio.modes.N1.tolist() == [0, 8, 4, 1, 0]
    assert portfolio.projects.iloc[0, :4].tolist() == ["small", 0, 1, 0]
    assert portfolio.interest_rate == portfolio.modes.cost.sum() == portfolio.activities.revenue.sum() == 0
    assert portfolio.activities.predecessors.tolist() == ["", "1", "1", "2;3"]
    assert portfolio.modes[["activity", "mode", "duration", "R1", "R2"]].iloc[2].tolist() == ["2", "2", 6, 2, 1]


def test_a_file_without_budgets_has_no_contract_rules(tmp_path):
    text = MULTI.replace("1   N", "0   N").replace("2   R", "3   R")
    portfolio = read(written(tmp_path, text, "small.SM"))
    assert (portfolio.resources.capacity.tolist(), portfolio.has_contract_rules) == ([6, 7, 12], False)


def test_mmlibs_dialect_gives_the_same_portfolio(tmp_path):
    text = MULTI[: MULTI.index("PROJECT INF")] + MULTI[MULTI.index("PRECEDENCE") :]
    text = text.replace("DURATIONS:", "DURATIONS").replace("RESOURCEAVAILABILITIES:", "\n RESOURCE AVAILABILITIES ")
    assert read(written(tmp_path, text.replace("    ", "\t").replace("\n", "\r"), "small.txt")) == read(
        written(tmp_path, MULTI)
    )


MISTA = "2\n0\n4\nsmall.mm\n3\n5\nsmall.mm\n3\n9\t-1\t-1\t\n"


def test_a_mista_instance_has_releases_shared_resources_and_budgets(tmp_path):
    written(tmp_path, MULTI)
    portfolio = read(written(tmp_path, MISTA, "A-1.txt"))
    terms = portfolio.projects[["project", "start", "due", "penalty", "bonus"]]
    assert terms.to_numpy().tolist() == [["P1", 0, 4, 1, 1], ["P2", 3, 8, 1, 1]]
    assert portfolio.shared_resources.to_numpy().tolist() == [["R1", 9]]
    assert portfolio.resources.to_numpy().tolist() == [["P1", "R2", 7], ["P2", "R2", 7]]
    assert portfolio.budgets.to_numpy().tolist() == [["P1", "N1", 12], ["P2", "N1", 12]]
    pooled = read(written(tmp_path, MISTA.replace("-1\t\n", "20"), "A-1.txt"))
    assert pooled.budgets.to_numpy().tolist() == [["", "N1", 20]]


@pytest.mark.parametrize(
    ("old", "new", "expected"),
    [
        ("\t-1\t\n", "", "truncated: it ends before the capacity of resource 3"),
        ("5\nsmall", "5\nother", "project 2 is in other.mm, which .* does not hold"),
        ("3\n5\n", "3\n", "line 6: 'small.mm' should be the critical path of project 2"),
        ("3\n9", "4\n9", "line 8: '4' should be 3, its projects' number of resources"),
        ("\t\n", " 7", "line 9: '7' follows the last capacity"),
    ],
)
def test_a_damaged_mista_instance_is_refused_by_line(tmp_path, old, new, expected):
    written(tmp_path, MULTI)
    with pytest.raises(InputError, match=expected):
        read(written(tmp_path, MISTA.replace(old, new), "A-1.txt"))


def test_a_file_cut_anywhere_before_its_last_line_is_refused(tmp_path):
    for length in range(0, MULTI.rindex("\n*"), 3):
        with pytest.raises(InputError, match="truncated"):
            parse(written(tmp_path, MULTI[:length]))


@pytest.mark.parametrize(
    ("old", "new", "expected"),
    [
        ("3       5    0    8", "3       5    8", "line 23: '2 1 3 5 8' should be mode 1 of job 2"),
        ("6       2    1    4", "6       2    4", "line 24: '2 6 2 4' should be mode 2 of job 2"),
        ("         2     6       2    1    4\n", "", "4 modes are listed, but the jobs declare 5"),
        ("2           2   3", "2           2   9", "line 14"),
        ("6    7   12", "6    7", "line 30: '6 7' should be 3 availabilities"),
        ("3    7    1", "3    x    1", "line 25"),
        ("):  4", "):  1000000000", "too large"),
    ],
)
def test_a_damaged_row_is_named_not_shifted(tmp_path, old, new, expected):
    with pytest.raises(InputError, match=expected):
        parse(written(tmp_path, MULTI.replace(old, new)))
