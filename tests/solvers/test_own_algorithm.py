"""The user's own algorithm and operators, run through `solve`."""

import functools
import time

import numpy as np
import pytest

import mpsmop


@pytest.fixture(scope="module")
def portfolio():
    return mpsmop.generate("J10-M2-P2")


def sample(decoder, rng, size=30):
    keys = rng.random((size, decoder.size))
    decoder.evaluate(keys)
    return keys


def test_an_own_algorithm_gives_a_result_like_any_other(portfolio, tmp_path):
    result = mpsmop.load(mpsmop.solve(portfolio, functools.partial(sample), seed=4, size=np.int64(50)).save(tmp_path))
    decoder = mpsmop.Decoder(portfolio)
    assert result.front.equals(decoder.result(sample(decoder, np.random.default_rng(4), 50)).front)
    assert (result.algorithm, result.parameters, result.evaluations) == ("sample", {"size": 50}, 50)
    assert result.history["npv"].tolist() == [result.front["npv"].max()]


def test_an_own_algorithm_sees_the_clock_the_objectives_and_the_start(portfolio):
    start, seen = mpsmop.solve(portfolio, sample).plan(1), {}

    def search(decoder, rng):
        seen.update(objectives=decoder.objectives.tolist(), plan=decoder.plan(decoder.start_keys[0]))
        while not decoder.stopped:
            sample(decoder, rng)
        return decoder.start_keys

    result = mpsmop.solve(portfolio, search, seconds=0.05, start=start, objectives=["quality", "npv"])
    assert (result.status, seen["objectives"]) == ("time_limit", [True, False, True])
    assert seen["plan"].schedule["mode"].equals(start.schedule["mode"])
    assert seen["plan"].orders["supplier"].equals(start.orders["supplier"])


def test_an_algorithm_that_ignores_the_time_limit_is_told_so(portfolio):
    with pytest.warns(mpsmop.InputWarning, match="decoder.stopped"):
        result = mpsmop.solve(portfolio, lambda decoder, rng: time.sleep(0.1) or sample(decoder, rng), seconds=0)
    assert result.status == "completed"


@pytest.mark.parametrize("algorithm", ["nsga2", "pesa2"])
def test_own_operators_replace_the_papers(portfolio, algorithm):
    """Operators that only copy find nothing new. A mutation far out of range is clipped."""
    copying = {"crossover_operator": lambda mothers, fathers, rng: (mothers, fathers)}
    copying["mutation_operator"] = lambda keys, rng: keys
    first, copied = (mpsmop.solve(portfolio, algorithm, iterations=n, **copying) for n in (0, 5))
    assert copied.front.equals(first.front)
    assert copied.parameters["mutation_operator"] == "<lambda>"
    copying["mutation_operator"] = lambda keys, rng: keys + 9 * (rng.random(keys.shape) < 0.2)
    assert not mpsmop.solve(portfolio, algorithm, iterations=5, **copying).front.equals(first.front)


@pytest.mark.parametrize(
    ("algorithm", "arguments", "words"),
    [
        (sample, {"sise": 3}, "unexpected keyword argument 'sise'"),
        (lambda decoder: None, {}, r"called as search\(decoder, rng"),
        (lambda decoder, rng: None, {}, "must return its final population"),
        (lambda decoder, rng: np.zeros(3), {}, "Keys must have the shape"),
        ("nsga2", {"mutation_operator": "swap"}, "must be a function"),
        ("nsga2", {"mutation_operator": lambda keys, rng: None}, "mutation_operator must return .* not None"),
        ("pesa2", {"mutation_operator": lambda keys, rng: keys * np.nan}, "NaN"),
        ("pesa2", {"crossover_operator": lambda mothers, fathers, rng: mothers}, "crossover_operator must return"),
    ],
)
def test_mistakes_are_named(portfolio, algorithm, arguments, words):
    with pytest.raises(mpsmop.InputError, match=words):
        mpsmop.solve(portfolio, algorithm, **arguments)
