"""The generator's contractor portfolios."""

import pytest

import mpsmop


def test_a_floor_has_27_tasks_of_one_or_two_materials():
    portfolio = mpsmop.generate("contractor-F3-P2")
    modes, materials = portfolio.modes, portfolio.materials["material"].tolist()
    assert (len(portfolio.activities), len(materials)) == (2 * 3 * 27, 39)
    assert set((modes.loc[modes["duration"] > 0, materials] > 0).sum(axis=1)) == {1, 2}
    assert portfolio.assumed
    assert portfolio == mpsmop.generate("contractor-F3-P2") != mpsmop.generate("contractor-F3-P2", seed=1)


def test_the_terms_move_the_revenue_and_the_crane_but_not_the_work():
    floor, end, monthly = (mpsmop.generate(f"contractor-F3-P3{terms}") for terms in ("", "-end", "-monthly-crane"))
    assert [(each.activities["revenue"] > 0).sum() for each in (floor, end, monthly)] == [9, 3, 9 * 26]
    assert len({each.activities["revenue"].sum() for each in (floor, end, monthly)}) == 1
    assert floor.modes.equals(monthly.modes[floor.modes.columns])
    assert monthly.shared_resources[["resource", "capacity"]].to_numpy().tolist() == [["crane", 2]]
    assert "crane" in set(floor.resources["resource"]) - set(monthly.resources["resource"])
    assert set(monthly.projects["payment_interval"]) == {21}


@pytest.mark.parametrize("materials", [0, 5, 390])
def test_any_number_of_materials_gives_a_profitable_plan(materials):
    portfolio = mpsmop.generate("contractor-F2-P1", materials=materials)
    assert len(portfolio.materials) == materials
    assert mpsmop.solve(portfolio, effort=0.01, plans=3).plan(1).npv > 0


@pytest.mark.parametrize(
    ("name", "options", "words"),
    [
        ("contractor", {}, "contractor-F<floors>-P<buildings>"),
        ("contractor-F0-P1", {}, "is not a contractor's portfolio"),
        ("contractor-F99999-P1", {}, "the limit is"),
        ("contractor-F1-P1", {"resources": 2}, "neither resources nor psplib"),
        ("contractor-F1-P1", {"materials": -1}, "materials: -1"),
        ("J10-M1-P1", {"calendars": True}, "Only a contractor"),
    ],
)
def test_bad_requests_are_refused(name, options, words):
    with pytest.raises(mpsmop.InputError, match=words):
        mpsmop.generate(name, **options)


def test_with_calendars_crews_rest_at_weekends_while_concrete_cures():
    portfolio = mpsmop.generate("contractor-F2-P1-calendars")
    assert portfolio == mpsmop.generate("contractor-F2-P1", calendars=True)
    activities = portfolio.activities.set_index("activity")
    assert activities.loc[["pour-1N", "cure-1N", "painting-1N"], "calendar"].tolist() == ["outdoors", "", "indoors"]
    assert activities.loc[["cure-1N", "shuttering-2N"], "predecessors"].tolist() == ["pour-1N", "cure-1N"]
    assert len(portfolio.calendar.work_days) == 7
    assert portfolio.holidays.iloc[0].tolist() == ["2027-12-20", "2028-01-31", "outdoors"]
    assert set(portfolio.links["calendar"]) == {"indoors"}
    plain = mpsmop.generate("contractor-F2-P1").modes
    assert portfolio.modes.iloc[: len(plain)].equals(plain)
