"""The generator against Table 4, Fig. 9 and the figures of PSPLIB's sets."""

import networkx as nx
import numpy as np
import pytest

from mpsmop.errors import InputError
from mpsmop.generator import generate
from mpsmop.generator.networks import random_network

RESOURCES, MATERIALS = ["R1", "R2", "R3", "R4"], ["M1", "M2", "M3", "M4"]


@pytest.fixture(scope="module")
def large():
    return generate("J30-M3-P20", seed=1, suppliers=20)


def graph_of(network):
    return nx.DiGraph((i, j) for i, following in enumerate(network.successors) for j in following)


def write_chain(path, activities, due):
    """Write a PSPLIB file whose activities follow each other, with capacities 1, 20, 30 and 40."""
    jobs, rule = activities + 2, "*" * 72
    lines = [rule, "projects : 1", f"jobs (incl. supersource/sink ): {jobs}", "horizon : 99", "RESOURCES"]
    lines += ["  - renewable : 4 R", "  - nonrenewable : 0 N", "  - doubly constrained : 0 D", rule]
    lines += ["PROJECT INFORMATION:", "pronr. #jobs rel.date duedate tardcost MPM-Time"]
    lines += [f"1 {activities} 0 {due} 1 {due}", rule, "PRECEDENCE RELATIONS:", "jobnr. #modes #successors successors"]
    lines += [*(f"{j} 1 1 {j + 1}" for j in range(1, jobs)), f"{jobs} 1 0", rule]
    lines += ["REQUESTS/DURATIONS:", "jobnr. mode duration R 1 R 2 R 3 R 4", "-" * 72]
    lines += [f"{j} 1 {int(1 < j < jobs)} 0 0 0 0" for j in range(1, jobs + 1)]
    lines += [rule, "RESOURCEAVAILABILITIES:", "R 1 R 2 R 3 R 4", "1 20 30 40", rule]
    path.parent.mkdir(exist_ok=True)
    path.write_text("\n".join(lines) + "\n")


@pytest.mark.parametrize(
    ("table", "columns", "low", "high"),
    [
        ("modes", ["duration", *RESOURCES], 1, 10),
        ("modes", MATERIALS, 1, 4),
        ("modes", ["cost"], 60, 100),
        ("offers", ["order_cost"], 5, 10),
        ("prices", ["unit_price"], 3, 8),
        ("lead_times", ["lead_time"], 1, 15),
    ],
)
def test_whole_numbers_fill_table_4s_ranges(large, table, columns, low, high):
    for column in columns:
        assert set(large.tables[table][column]) == set(range(low, high + 1))


def test_other_values_stay_inside_table_4s_ranges(large):
    assert large.activities["revenue"].between(5000, 6500).all()
    assert large.projects[["penalty", "bonus"]].isin(range(31)).all(axis=None)
    assert large.materials["holding_cost"].between(1, 5).all()
    assert set(large.prices["above"]) == {0, *range(5, 16)}
    assert set(large.prices.groupby(["material", "supplier"]).size()) == {1, 2, 3}
    assert 0.04 <= large.interest_rate <= 0.1
    assert large.modes["quality"].mean() == pytest.approx(0.5, abs=0.03)
    assert large.offers["grade"].mean() == pytest.approx(0.5, abs=0.1)


def test_slower_modes_use_and_cost_less_and_larger_orders_are_cheaper(large):
    steps = large.modes.groupby(["project", "activity"])[["duration", "cost", *RESOURCES, *MATERIALS]].diff().dropna()
    assert (steps.pop("duration") >= 0).all()
    assert (steps <= 0).all(axis=None)
    tiers = large.prices.groupby(["material", "supplier"])[["above", "unit_price"]].diff().dropna()
    assert (tiers["above"] > 0).all()
    assert (tiers["unit_price"] < 0).all()


def test_every_mode_fits_its_projects_capacities(large):
    capacities = large.resources.pivot(index="project", columns="resource", values="capacity")
    assert (large.modes.groupby("project")[RESOURCES].max() <= capacities).all(axis=None)


@pytest.mark.parametrize(
    ("activities", "modes", "projects", "resources", "materials", "suppliers"),
    [(1, 1, 1, 0, 0, 1), (2, 1, 2, 1, 1, 1), (3, 2, 1, 7, 0, 2), (10, 5, 2, 3, 6, 5), (500, 1, 1, 0, 2, 1)],
)
def test_any_size_has_the_rows_asked_for(activities, modes, projects, resources, materials, suppliers):
    name = f"J{activities}-M{modes}-P{projects}"
    made = generate(name, resources=resources, materials=materials, suppliers=suppliers)
    assert made.name == name
    assert len(made.modes) == len(made.activities) * modes == activities * modes * projects
    assert len(made.resources) == projects * resources
    assert len(made.lead_times) == len(made.offers) * projects == materials * suppliers * projects


def test_a_seed_gives_one_portfolio_and_another_seed_another():
    assert generate("J10-M2-P3", seed=4) == generate("j10-m2-p3", seed=np.int64(4)) != generate("J10-M2-P3", seed=5)


@pytest.mark.parametrize("activities", [*range(1, 13), 30, 120, 500])
def test_networks_run_from_one_start_to_one_finish_without_a_redundant_arc(activities):
    for seed in range(3):
        graph = graph_of(random_network(activities, 4, np.random.default_rng(seed)))
        assert nx.descendants(graph, 0) == set(range(1, activities + 2))
        assert nx.ancestors(graph, activities + 1) == set(range(activities + 1))
        assert set(nx.transitive_reduction(graph).edges) == set(graph.edges)


@pytest.mark.parametrize(
    ("activities", "arcs_per_node", "due", "capacity"),
    [(10, 1.5, 14.8, 33.8), (30, 1.81, 52.3, 20.5), (120, 1.8, 95, 27.2)],
)
def test_networks_resemble_psplibs(activities, arcs_per_node, due, capacity):
    """The expected values are the means over j10.mm, j30.sm and j120.sm."""
    rng = np.random.default_rng(0)
    networks = [random_network(activities, 4, rng) for _ in range(100)]
    arcs = np.mean([sum(map(len, network.successors)) for network in networks])
    assert arcs / (activities + 2) == pytest.approx(arcs_per_node, rel=0.05)
    assert np.mean([network.due for network in networks]) == pytest.approx(due, rel=0.1)
    assert np.mean([network.renewable + network.nonrenewable for network in networks]) == pytest.approx(
        capacity, rel=0.15
    )


def test_psplib_files_give_the_networks_due_dates_and_capacities(tmp_path):
    write_chain(tmp_path / "j3.sm" / "j31_1.sm", 3, due=11)
    write_chain(tmp_path / "j3.sm" / "j31_2.sm", 3, due=12)
    write_chain(tmp_path / "j30.sm" / "j301_1.sm", 30, due=99)
    made = generate("J3-M2-P2", psplib=tmp_path)
    assert sorted(made.projects["due"]) == [11, 12]
    assert made.activities["predecessors"].tolist() == ["", "2", "3"] * 2
    needed = made.modes.groupby("project")["R1"].max()
    assert made.resources["capacity"].tolist() == [needed["P1"], 20, 30, 40, needed["P2"], 20, 30, 40]
    with pytest.raises(InputError, match="no PSPLIB file of 10 activities"):
        generate("J10-M2-P2", psplib=tmp_path)


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("J30", {}, "J30-M3-P6"),
        ("J0-M3-P6", {}, "at least 1"),
        ("J1000000-M3-P9", {}, "9,000,000 activities; the limit"),
        ("J10-M999999999-P1", {}, "modes; the limit"),
        ("J10-M2-P3", {"materials": 10**9}, "the limit"),
        ("J10-M2-P3", {"suppliers": 10**9}, "the limit"),
        ("J10-M2-P3", {"suppliers": 0}, "suppliers: 0"),
        ("J10-M2-P3", {"seed": -1}, "seed: -1"),
        ("J10-M2-P3", {"resources": 2.5}, "resources: 2.5"),
        ("J10-M2-P3", {"psplib": "no-such-folder"}, "not a folder"),
    ],
)
def test_bad_requests_are_refused_by_name(name, options, message):
    with pytest.raises(InputError, match=message):
        generate(name, **options)
