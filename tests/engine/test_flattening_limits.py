"""Input that passes the checks on reading, but that no solver could hold."""

import pytest
from one_project import one_project

import mpsmop


def test_many_long_lags_into_one_activity_are_refused_before_memory_is_taken():
    links = [{"project": "P", "activity": 0, "predecessor": a, "lag": 100_000} for a in range(1, 200)]
    portfolio = one_project([[{}]] * 200, horizon=None, links=links)
    with pytest.raises(mpsmop.InputError, match=r"links: their lags, end to end, come to 19,900,200 periods"):
        mpsmop.solve(portfolio, "nsga2")
