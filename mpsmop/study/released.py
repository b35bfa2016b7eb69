"""Keeps copies of earlier releases' notebooks running. Nothing else uses this file.

Those notebooks called designs and claims that were fixed in the package. Each function here passes such a call on to
today's machinery, or to the function that now stands in today's notebook.
"""

from __future__ import annotations

from types import SimpleNamespace
from typing import Any

import pandas as pd

from mpsmop.errors import InputError
from mpsmop.model.plan import Plan
from mpsmop.pareto import OBJECTIVES
from mpsmop.study import case, experiments, figures, sensitivity, stats, taguchi
from mpsmop.study.benchmarking import Algorithm
from mpsmop.study.figures.common import grid, looks, means, name_of, with_legend
from mpsmop.study.figures.sweeps import STATISTICS, VALUES
from mpsmop.study.jobs import Job
from mpsmop.study.measurements import DIRECTIONS, Measurements, Trial, measure
from mpsmop.study.notebooks import definitions

HEURISTICS = ("nsga2", "pesa2")


def _tuning() -> SimpleNamespace:
    return definitions("tuning")


def _analysis(method: Any) -> Any:
    return lambda runs: taguchi.for_each(_tuning().papers_designs, method, runs)


def _chosen(effects: pd.DataFrame) -> pd.DataFrame:
    return effects.loc[effects.groupby(["algorithm", "factor"])["sn"].idxmax()].reset_index(drop=True)


def _beside_printed(runs: pd.DataFrame) -> pd.DataFrame:
    both = pd.concat({"printed Table 8": _tuning().table8, "our runs": runs}, names=["source"])
    return both.groupby(["algorithm", "source"])[["NPS", "MID", "DM", "SM", stats.SM_PER_GAP]].median()


def _run_design(runner: Any, portfolio: Any, replicates: int, seed: int) -> pd.DataFrame:
    return _tuning().run_designs(runner, portfolio, _tuning().papers_designs, replicates, seed)


def _confirm(runner: Any, portfolio: Any, runs: pd.DataFrame, replicates: int) -> pd.DataFrame:
    return _tuning().confirm(runner, portfolio, _tuning().papers_designs, runs, replicates)


def _judge_tuning(paper: pd.DataFrame, runs: pd.DataFrame, confirmation: pd.DataFrame) -> dict:
    contrasts = _analysis(taguchi.Design.contrasts)(runs)
    return _tuning().printed_claims() | _tuning().starred_claims(contrasts, confirmation)


def _judge_experiments(runs: pd.DataFrame, tests: Any = None) -> dict:
    if set(runs["algorithm"]) != set(HEURISTICS):
        raise InputError('The verdicts need the two measured alone: give judge found.among("nsga2", "pesa2").runs.')
    return definitions("experiments").judge(Measurements(stats.with_sm_per_gap(runs), {}))


def _run_pair(runner: Any, portfolios: dict) -> dict:
    return runner.run(
        {
            (*label, name): Job(portfolio, name, label[1])
            for label, portfolio in portfolios.items()
            for name in HEURISTICS
        }
    )


def _run_hybrid(runner: Any, portfolios: dict, papers: dict) -> dict:
    jobs = {}
    for label, portfolio in portfolios.items():
        seconds = min(papers[*label, name].seconds for name in HEURISTICS)
        jobs[*label, "hybrid"] = Job(portfolio, "hybrid", label[1], {"seconds": seconds})
    return runner.run(jobs)


def _measure(records: dict) -> pd.DataFrame:
    labelled = {
        (Trial(category, seed, seed, f"{category} {seed}"), name): record
        for (category, seed, name), record in records.items()
    }
    return measure(labelled).runs


def _sweep(runner: Any, seeds: Any, levels: Any, effort: float, psplib: Any = None) -> pd.DataFrame:
    variants: dict = {}
    for seed in seeds:
        variants |= definitions("sensitivity").variants_of(seed, levels, psplib)
    literal = Algorithm("pesa2", mutation_noise="uniform")
    algorithms = {"pesa2": "pesa2", "literal": literal, "hybrid": Algorithm("hybrid", effort=effort)}
    return sensitivity.run(runner, variants, algorithms)


def _planning(runner: Any, seeds: Any, projects: int, effort: float, psplib: Any = None) -> pd.DataFrame:
    return definitions("sensitivity").plan_all_ways(runner, seeds, projects, effort, psplib)


def _draw_changes(changes: pd.DataFrame, factors: Any, values: Any, control: Any = None) -> Any:
    measures = [("pesa2", "mean"), ("hybrid", "mean"), ("hybrid", "best")]
    figure, axes = grid(len(measures), len(values), 5.4, sharex=True)
    series = {factor: changes[changes["factor"] == factor] for factor in factors}
    if control is not None:
        series["control"] = control
    for row, (algorithm, statistic) in zip(axes, measures, strict=True):
        for place, (label, table) in enumerate(series.items()):
            own = table[(table["algorithm"] == algorithm) & (table["statistic"] == statistic)]
            for ax, value in zip(row, values, strict=True):
                line = stats.summarise(own, ["level"], [value])
                means(ax, line, "level", label, dashed=place > 0, **looks([algorithm])[algorithm])
                ax.set_title(VALUES[value])
        row[0].set_ylabel(f"{name_of(algorithm)}, {STATISTICS[statistic]}\nchange (%)")
    return with_legend(figure)


def _run_papers(runner: Any, portfolio: Any, seeds: Any, **parameters: Any) -> dict:
    return runner.run({(name, seed): Job(portfolio, name, seed, parameters) for seed in seeds for name in HEURISTICS})


def _run_heuristics(runner: Any, portfolio: Any, seeds: Any, effort: float) -> dict:
    hybrid = {("hybrid", seed): Job(portfolio, "hybrid", seed, {"effort": effort}) for seed in seeds}
    return _run_papers(runner, portfolio, seeds) | runner.run(hybrid)


def _run_pairs(runner: Any, portfolio: Any, seeds: Any, **parameters: Any) -> dict:
    pairs = definitions("case-study").PAIRS
    return {pair: _run_papers(runner, portfolio, seeds, objectives=pair, **parameters) for pair in pairs}


def _choose(runner: Any, portfolio: Any, seed: int, effort: float, weights: Any) -> Plan:
    job = Job(portfolio, "hybrid", seed, {"effort": effort}, pick=dict(zip(OBJECTIVES, weights, strict=True)))
    tables = runner.run({0: job})[0].tables
    return Plan(portfolio, tables["schedule"], tables["orders"], name="Chosen plan")


def _weighted_sums(runner: Any, portfolio: Any, seed: int, seconds: float) -> pd.DataFrame:
    return definitions("case-study").weighted_sums(runner, portfolio, None, seed, seconds)


def _seeds(records: dict) -> list[int]:
    return list(dict.fromkeys(seed for _, seed in records))


def _measure_case(records: dict, solves: pd.DataFrame, methods: Any = HEURISTICS) -> pd.DataFrame:
    algorithms = [name for name in methods if name != "exact"]
    return definitions("case-study").measure(records, solves, algorithms, _seeds(records))


def _judge_case(records: dict, solves: pd.DataFrame, runs: Any, pairs: Any = None) -> dict:
    notebook = definitions("case-study")
    return notebook.judge(records, pairs or dict.fromkeys(notebook.PAIRS, records), solves, _seeds(records))


def install() -> None:
    """Give each module its former names."""
    vars(taguchi).update(
        BEST={"NPS": "max", "seconds": "min", "MID": "min", "DM": "max", "SM": "min"},
        printed=lambda: _tuning().table8.copy(),
        main_effects=_analysis(taguchi.Design.main_effects),
        anova=_analysis(taguchi.Design.anova),
        contrasts=_analysis(taguchi.Design.contrasts),
        chosen=_chosen,
        beside_printed=_beside_printed,
        run_design=_run_design,
        confirm=_confirm,
        judge=_judge_tuning,
    )
    vars(experiments).update(
        METRICS={name: DIRECTIONS[name] for name in ("seconds", "NPS", "MID", "DM", "MOCV", "QM", "SM")},
        AT_EQUAL_TIME={name: DIRECTIONS[name] for name in ("hypervolume", "IGD+", "best_npv")},
        PAPERS=HEURISTICS,
        run_papers=_run_pair,
        run_hybrid=_run_hybrid,
        measure=_measure,
        judge=_judge_experiments,
    )
    vars(sensitivity).update(
        sweep=_sweep,
        planning=_planning,
        judge=lambda swept, planned: definitions("sensitivity").judge(sensitivity.changes(swept), planned),
    )
    vars(figures).update(sensitivity=_draw_changes)
    vars(case).update(
        PAPERS=(*HEURISTICS, "exact"),
        run_papers=_run_papers,
        run_heuristics=_run_heuristics,
        run_pairs=_run_pairs,
        fronts_of=lambda records, seed: {name: run.front for (name, own), run in records.items() if own == seed},
        choose=_choose,
        weighted_sums=_weighted_sums,
        measure=_measure_case,
        judge=_judge_case,
    )
