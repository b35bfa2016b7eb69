"""Table 4's distributions and Fig. 9's ordering of modes, laid over project networks."""

from __future__ import annotations

import os
import re
from numbers import Integral
from pathlib import Path

import numpy as np
import pandas as pd

from mpsmop.errors import InputError
from mpsmop.generator import buildings
from mpsmop.generator.networks import random_network
from mpsmop.io.checks import limits
from mpsmop.io.files.psplib import Network, parse
from mpsmop.model.portfolio import Portfolio

_CONTRACTOR = re.compile(
    r"contractor-F(?P<floors>[1-9]\d{0,17})-P(?P<sites>[1-9]\d{0,17})"
    r"(-(?P<payment>end|monthly))?(?P<crane>-crane)?(?P<calendars>-calendars)?",
    re.IGNORECASE,
)


def generate(
    name: str,
    *,
    seed: int = 0,
    resources: int = 4,
    materials: int | None = None,
    suppliers: int = 3,
    psplib: str | os.PathLike[str] | None = None,
    calendars: bool = False,
) -> Portfolio:
    """Return a random portfolio: one to the paper's Table 4, or a contractor's buildings.

    Parameters
    ----------
    name : str
        The size. "J30-M3-P6" is 6 projects of 30 activities with 3 modes each, to Table 4. "contractor-F12-P3" is
        3 buildings of 12 floors, paid by floor; all its numbers are assumed. After that, in this order, "-end" or
        "-monthly" gives other payments, "-crane" shares the cranes, and "-calendars" is `calendars=True`.
    seed : int, default 0
        The same arguments give the same portfolio.
    resources : int, default 4
        Renewable resources of each project. A contractor has its own crews instead.
    materials : int, optional
        By default 4, or 39 for a contractor.
    suppliers : int, default 3
        Each of them offers every material.
    psplib : path, optional
        A folder with PSPLIB files of this size, in it or below. Networks, capacities and due dates then come from
        those, and not from the built-in generator.
    calendars : bool, default False
        For a contractor: every day is a period, crews keep a five-day week, concrete cures on all seven days, and
        outdoor work has a closed season.

    Returns
    -------
    Portfolio

    Examples
    --------
    >>> import mpsmop
    >>> mpsmop.generate("J10-M2-P3", seed=1)
    <Portfolio 'J10-M2-P3', projects: 3, activities: 30, materials: 4>
    >>> mpsmop.generate("contractor-F1-P1", calendars=True).calendars["calendar"].tolist()
    ['indoors', 'outdoors']
    """
    if str(name).strip().lower().startswith("contractor"):
        if resources != 4 or psplib is not None:
            raise InputError(f"{name} has its own crews and networks, so it takes neither resources nor psplib.")
        return _contractor(name, seed, buildings.MATERIALS if materials is None else materials, suppliers, calendars)
    if calendars:
        raise InputError(f"Only a contractor's portfolio, such as contractor-F12-P3, has calendars; {name} has none.")
    materials = 4 if materials is None else materials
    activities, modes, projects = _size(name)
    _require_counts(seed=(seed, 0), resources=(resources, 0), materials=(materials, 0), suppliers=(suppliers, 1))
    _require_within_limits(name, activities, modes, projects, int(resources), int(materials), int(suppliers))
    site_rng, work_rng, market_rng = np.random.default_rng([seed, activities, modes, projects]).spawn(3)
    if psplib is None:
        networks = [random_network(activities, resources, site_rng) for _ in range(projects)]
    else:
        networks = _psplib_networks(Path(psplib), activities, projects, site_rng)

    sites = _names("P", projects)
    settings = {"interest_rate": round(site_rng.uniform(0.04, 0.1), 4), "quality_weight": round(site_rng.random(), 2)}
    terms = {"due": [network.due for network in networks]} | {
        column: site_rng.integers(0, 31, projects) for column in ("penalty", "bonus")
    }
    return Portfolio(
        name=f"J{activities}-M{modes}-P{projects}",
        settings=settings,
        projects=_grid(project=sites).assign(**terms),
        **_work(sites, networks, modes, _names("R", resources), _names("M", materials), work_rng),
        **_market(sites, _names("M", materials), _names("S", suppliers), market_rng),
    )


def _contractor(name: str, seed: int, materials: int, suppliers: int, calendars: bool) -> Portfolio:
    match = _CONTRACTOR.fullmatch(name.strip())
    if not match:
        raise InputError(
            f"{name!r} is not a contractor's portfolio. Write contractor-F<floors>-P<buildings>, then perhaps -end or "
            "-monthly, -crane and -calendars, as in contractor-F12-P3-monthly-crane."
        )
    floors = int(match["floors"])
    sites = int(match["sites"])
    tasks = floors * buildings.TASKS_A_FLOOR
    crews = len({trade.crew for trade in buildings.TRADES.values()})
    _require_counts(seed=(seed, 0), materials=(materials, 0), suppliers=(suppliers, 1))
    _require_within_limits(name, tasks, len(buildings.MODES), sites, crews + 1, int(materials), int(suppliers))
    return buildings.contractor(
        f"{match[0]}-calendars" if calendars and not match["calendars"] else match[0],
        floors=floors,
        buildings=sites,
        payment=(match["payment"] or "floor").lower(),
        shared_crane=bool(match["crane"]),
        calendars=bool(calendars or match["calendars"]),
        materials=materials,
        suppliers=suppliers,
        seed=seed,
    )


def _work(
    sites: list[str],
    networks: list[Network],
    modes: int,
    resources: list[str],
    materials: list[str],
    rng: np.random.Generator,
) -> dict[str, pd.DataFrame]:
    """Draw the activities, modes and resources. Activities keep PSPLIB's numbers, in which 1 is the dummy start."""
    numbers = [str(node + 1) for node in range(1, len(networks[0].successors) - 1)]
    count = len(sites) * len(numbers)

    def rising(low: int, high: int) -> np.ndarray:
        return np.sort(rng.integers(low, high + 1, (count, modes)), axis=1)

    def falling(low: int, high: int) -> np.ndarray:
        return rising(low, high)[:, ::-1].ravel()

    activities = _grid(project=sites, activity=numbers).assign(
        predecessors=[joined for network in networks for joined in _predecessors(network)],
        revenue=rng.integers(5000, 6501, count),
    )
    columns = {"duration": rising(1, 10).ravel(), "cost": falling(60, 100), "quality": _shares(count * modes, rng)}
    columns |= {resource: falling(1, 10) for resource in resources}
    columns |= {material: falling(1, 4) for material in materials}
    keys = _grid(project=sites, activity=numbers, mode=_names("", modes))

    # PSPLIB has four availabilities, repeated here if more are wanted. They rise where a mode would not fit.
    given = np.array([np.resize(network.renewable + network.nonrenewable, len(resources)) for network in networks])
    needed = np.array([columns[resource].reshape(len(sites), -1).max(axis=1) for resource in resources]).T
    capacities = _grid(project=sites, resource=resources).assign(capacity=np.maximum(given.ravel(), needed.ravel()))
    return {"activities": activities, "modes": keys.join(pd.DataFrame(columns)), "resources": capacities}


def _market(
    sites: list[str], materials: list[str], suppliers: list[str], rng: np.random.Generator
) -> dict[str, pd.DataFrame]:
    """Draw the materials, offers, prices and lead times. Discount limits rise as prices fall."""
    offers = _grid(material=materials, supplier=suppliers)
    prices = []
    for material, supplier in offers.itertuples(index=False):
        tiers = rng.integers(1, 4)
        above = [0, *np.sort(rng.choice(np.arange(5, 16), tiers - 1, replace=False))]
        unit_prices = np.sort(rng.choice(np.arange(3, 9), tiers, replace=False))[::-1]
        prices += [(material, supplier, *tier) for tier in zip(above, unit_prices, strict=True)]
    routes = _grid(material=materials, supplier=suppliers, project=sites)
    return {
        "materials": _grid(material=materials).assign(holding_cost=rng.integers(1, 6, len(materials))),
        "offers": offers.assign(order_cost=rng.integers(5, 11, len(offers)), grade=_shares(len(offers), rng)),
        "prices": pd.DataFrame(prices, columns=["material", "supplier", "above", "unit_price"]),
        "lead_times": routes.assign(lead_time=rng.integers(1, 16, len(routes))),
    }


def _predecessors(network: Network) -> list[str]:
    before: list[list[str]] = [[] for _ in network.successors]
    for node, following in enumerate(network.successors[1:], start=1):
        for after in following:
            before[after].append(str(node + 1))
    return [";".join(numbers) for numbers in before[1:-1]]


def _psplib_networks(folder: Path, activities: int, projects: int, rng: np.random.Generator) -> list[Network]:
    """Draw projects from the files of one PSPLIB set, none twice while there are enough."""
    if not folder.is_dir():
        raise InputError(f"psplib: {str(folder)!r} is not a folder.")
    pattern = re.compile(rf"j{activities}\d\d?_\d+\.[sm]m", re.IGNORECASE)
    files = sorted((path for path in folder.rglob("*") if pattern.fullmatch(path.name)), key=lambda path: path.name)
    files = [path for path in files if path.suffix.lower() == ".sm"] or files
    networks: list[Network] = []
    for index in rng.permutation(len(files)):
        network = parse(files[index])
        if len(network.successors) == activities + 2:  # j1201_1 could be of the set j12 or j120.
            networks.append(network)
        if len(networks) == projects:
            break
    if not networks:
        raise InputError(
            f"psplib: {str(folder)!r} holds no PSPLIB file of {activities} activities, such as j{activities}1_1.sm "
            f"or j{activities}10_1.mm. Without this option, networks of any size are generated."
        )
    return [networks[index % len(networks)] for index in range(projects)]


def _size(name: str) -> tuple[int, int, int]:
    """Return the activities, modes and projects that a name asks for."""
    match = re.fullmatch(r"J(\d{1,18})-M(\d{1,18})-P(\d{1,18})", str(name).strip(), re.IGNORECASE)
    if not match or not all(map(int, match.groups())):
        raise InputError(
            f"{name!r} is not a size. Write J<activities>-M<modes>-P<projects>, each at least 1, as in J30-M3-P6."
        )
    return int(match[1]), int(match[2]), int(match[3])


def _require_counts(**given: tuple[object, int]) -> None:
    faults = [
        f"{option}: {value!r} is not a whole number of at least {least}."
        for option, (value, least) in given.items()
        if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least
    ]
    if faults:
        raise InputError(*faults)


def _require_within_limits(
    name: str, activities: int, modes: int, projects: int, resources: int, materials: int, suppliers: int
) -> None:
    rows = activities * modes * projects
    columns = 6 + resources + materials
    sizes = [
        ("activities", activities * projects, limits.MAX_ACTIVITIES),
        ("modes", rows, limits.MAX_MODES),
        ("projects", projects, limits.MAX_PROJECTS),
        ("columns in `modes`", columns, limits.MAX_COLUMNS),
        ("cells in `modes`", rows * columns, limits.MAX_CELLS),
        ("suppliers", suppliers, limits.MAX_ROWS),
        ("rows of prices or lead times", materials * suppliers * max(projects, 3), limits.MAX_ROWS),
    ]
    for what, count, limit in sizes:
        if count > limit:
            raise InputError(f"{name} would have {count:,} {what}; the limit is {limit:,}.")


def _names(prefix: str, count: int) -> list[str]:
    return [f"{prefix}{number}" for number in range(1, count + 1)]


def _grid(**levels: list[str]) -> pd.DataFrame:
    """Return a table with one row for each combination of the levels."""
    return pd.MultiIndex.from_product(list(levels.values()), names=list(levels)).to_frame(index=False)


def _shares(count: int, rng: np.random.Generator) -> np.ndarray:
    return rng.random(count).round(3)
