"""PSPLIB's format, on a small file written for these tests."""

import pytest

from mpsmop import InputError, InputWarning, read
from mpsmop.files.psplib import Mode, parse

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


def test_a_file_reads_as_a_makespan_problem_with_a_warning_for_its_budgets(tmp_path):
    with pytest.warns(InputWarning, match="non-renewable"):
        portfolio = read(written(tmp_path, MULTI))
    assert portfolio.projects.iloc[0, :4].tolist() == ["small", 0, 1, 0]
    assert portfolio.interest_rate == portfolio.modes.cost.sum() == portfolio.activities.revenue.sum() == 0
    assert portfolio.activities.predecessors.tolist() == ["", "1", "1", "2;3"]
    assert portfolio.modes[["activity", "mode", "duration", "R1", "R2"]].iloc[2].tolist() == ["2", "2", 6, 2, 1]


@pytest.mark.filterwarnings("error")
def test_a_file_without_budgets_draws_no_warning(tmp_path):
    text = MULTI.replace("1   N", "0   N").replace("2   R", "3   R")
    assert read(written(tmp_path, text, "small.SM")).resources.capacity.tolist() == [6, 7, 12]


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
