"""NSGA-II and PESA-II, watched from inside their loops: who breeds, how, and who survives."""

import itertools

import moocore
import numpy as np
import pytest

import mpsmop
from mpsmop.engine.layout import layout_of
from mpsmop.engine.run import Run
from mpsmop.paper import evolution, nsga2, pesa2
from mpsmop.paper.evolution import Breeder, Population

both = pytest.mark.parametrize("algorithm", ["nsga2", "pesa2"])


@pytest.fixture(scope="module")
def portfolio():
    return mpsmop.generate("J10-M3-P2")


@pytest.fixture
def generations(monkeypatch):
    """Records the parents, the chosen pairs and singles, and the offspring of each generation."""
    seen, breed = [], Breeder.offspring

    def watched(self, parents, pairs, singles, settings):
        offspring = breed(self, parents, pairs, singles, settings)
        if settings.iterations:  # Not while warming up.
            copies = (Population(*map(np.copy, each)) for each in (parents, offspring))
            seen.append((next(copies), pairs, singles, next(copies)))
        return offspring

    monkeypatch.setattr(Breeder, "offspring", watched)
    return seen


def line(npv):
    """Feasible scores of which none dominates another."""
    return np.column_stack((npv, -np.array(npv), np.zeros((len(npv), 2))))


def archived(portfolio, old, new, seed=0, **parameters):
    breeder = Breeder(layout_of(portfolio).arrays, Run(seed, workers=1))
    old, new = (Population(np.zeros((len(scores), np.prod(breeder.shape))), scores) for scores in (old, new))
    return pesa2.updated(old, new, pesa2.Parameters(**parameters), breeder).scores


@both
def test_each_generation_blends_its_pairs_and_mutates_its_singles(portfolio, generations, algorithm):
    mpsmop.solve(portfolio, algorithm, iterations=3, population=40, mutation_rate=0.1, mutation_step=0.01)
    assert len(generations) == 3
    for parents, pairs, singles, offspring in generations:
        assert (len(pairs), len(singles)) == (14, 12)
        mothers, fathers = parents.keys[pairs.T]
        children, mutants = offspring.keys[:28], offspring.keys[28:]
        assert np.allclose(children[::2] + children[1::2], mothers + fathers)
        assert (children[::2] != mothers)[mothers != fathers].mean() > 0.95
        assert (pairs[:, 0] != pairs[:, 1]).any()
        moved = mutants - parents.keys[singles]
        assert (moved != 0).mean(axis=1) == pytest.approx(0.1, abs=0.01)
        assert moved[moved != 0].std() == pytest.approx(0.01, rel=0.2)
        assert moved.min() < 0 < moved.max()


@both
def test_the_members_keep_their_own_scores_and_the_best_are_never_lost(portfolio, generations, algorithm):
    mpsmop.solve(portfolio, algorithm, iterations=6, population=30)
    for (parents, _, _, offspring), (after, *_) in itertools.pairwise(generations):
        assert (mpsmop.Decoder(portfolio).evaluate(after.keys)[0] == after.scores[:, :3]).all()
        assert (after.scores.max(axis=0) == np.vstack((parents.scores, offspring.scores)).max(axis=0)).all()


@both
def test_evolution_beats_as_many_random_keys(portfolio, algorithm):
    result, decoder = mpsmop.solve(portfolio, algorithm, population=40, iterations=40), mpsmop.Decoder(portfolio)
    guesses, _ = decoder.evaluate(np.random.default_rng(0).random((result.evaluations, decoder.size)))
    evolved, guessed = (
        moocore.hypervolume(points, ref=np.median(guesses, axis=0), maximise=True)
        for points in (result.front.to_numpy(), guesses)
    )
    assert evolved > 1.5 * guessed


def test_ranks_peel_fronts_and_put_the_infeasible_last_by_their_violation():
    scores = np.array([[2, 2, 0, 0], [3, 0, 0, 0], [1, 1, 0, 0], [9, 9, 9, 0.4], [0, 0, 0, 0.3], [1, 0, 0, 0]])
    rank = evolution.ranks(scores)
    assert rank[[0, 1, 2, 5]].tolist() == [0, 0, 1, 2]
    assert rank[5] < rank[4] < rank[3]


def test_nsga2_draws_parents_evenly(portfolio, generations):
    mpsmop.solve(portfolio, "nsga2", iterations=60, population=10)
    for drawn in np.concatenate([each[1].ravel() for each in generations]), np.concatenate([g[2] for g in generations]):
        assert np.bincount(drawn, minlength=10) / len(drawn) == pytest.approx(0.1, abs=0.06)


def test_crowding_is_the_scaled_gap_between_neighbours():
    front = np.array([[0, 100], [1, 60], [4, 50], [10, 0]], float)
    assert nsga2.crowding_distance(front) == pytest.approx([np.inf, 0.4 + 0.5, 0.9 + 0.6, np.inf])


def test_nsga2_keeps_better_ranks_and_then_the_less_crowded():
    scores = np.array([[0, 9, 0, 0], [1, 8, 0, 0], [5, 4, 0, 0], [9, 0, 0, 0], [0, 0, 0, 0], [99, 99, 9, 1]], float)
    assert set(nsga2.survivors(scores, 3)) == {0, 2, 3}
    assert set(nsga2.survivors(scores, 5)) == {0, 1, 2, 3, 4}


@pytest.mark.parametrize(("pressure", "lone_share"), [(-2, 0.9), (0, 0.5), (2, 0.1)])
def test_regions_are_drawn_by_their_size_to_the_pressure(pressure, lone_share):
    drawn = pesa2.draw(np.array([0, 1, 1, 1]), pressure, 20_000, np.random.default_rng(0))
    assert (drawn == 0).mean() == pytest.approx(lone_share, abs=0.015)


@pytest.mark.parametrize(("inflation", "cells"), [(0, [0, 1, 1, 2, 3]), (0.5, [0, 0, 0, 1, 2])])
def test_the_grid_divides_the_inflated_range(inflation, cells):
    scores = np.zeros((5, 4))
    scores[:, 1] = [0, 30, 45, 60, 100]
    region = pesa2.regions(scores, pesa2.Parameters(grids=4, inflation=inflation))
    assert region.tolist() == cells


def test_pesa2_breeds_from_the_emptier_regions(portfolio, generations):
    mpsmop.solve(portfolio, "pesa2", iterations=15, grids=3)
    drawn, emptiest, mean = [], [], []
    for archive, pairs, singles, _ in generations:
        region = pesa2.regions(archive.scores, pesa2.Parameters(grids=3))
        members = np.bincount(region)
        drawn.append(members[region[[*pairs.ravel(), *singles]]].mean())
        emptiest.append(members.min())
        mean.append(members.mean())
    assert np.mean(drawn) < 0.8 * np.mean(emptiest) + 0.2 * np.mean(mean)


@pytest.mark.parametrize("seed", range(5))
def test_pesa2_deletes_from_the_crowded_regions(portfolio, seed):
    lonely = [300, 600, 1000]
    kept = archived(portfolio, line(lonely), line(range(20)), seed, archive=8)[:, 0]
    assert len(kept) == 8
    assert set(lonely) <= set(kept)


def test_pesa2_archives_only_the_feasible_that_nothing_dominates(portfolio):
    old, new = np.array([[1, 5, 0, 0], [2, 2, 0, 0.0]]), np.array([[3, 3, 0, 0], [0, 0, 0, 0], [9, 9, 9, 0.5]])
    assert archived(portfolio, old, new).tolist() == [[1, 5, 0, 0], [3, 3, 0, 0]]
