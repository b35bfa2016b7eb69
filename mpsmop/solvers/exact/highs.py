"""Calling HiGHS. Run as a script, this file solves one model from its input, so it imports nothing of mpsmop."""

from __future__ import annotations

import contextlib
import math
import os
import pickle
import signal
import subprocess
import sys
import threading
import time
from collections.abc import Callable
from typing import Any

import highspy
import numpy as np

SMALL = 30_000  # Up to this many coefficients, HiGHS stops promptly when asked, and needs no process of its own.
LARGE = 2000  # With more columns than this, a model gets LARGE_OPTIONS.
GRACE = 0.1  # Seconds between HiGHS's own time limit and the end of its process.
OPTIONS = {"mip_feasibility_tolerance": 1e-7, "mip_heuristic_run_feasibility_jump": False, "threads": 1}
# On long chains of step variables, probing and the simplex method take most of the time and gain little.
LARGE_OPTIONS = {"presolve_rule_off": 2**15, "mip_lp_solver": "ipm"}


def _load(job: dict[str, Any]) -> highspy.Highs:
    """Return a silent HiGHS that holds the model to be maximised."""
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    gain, (first, rows, values) = job["gain"], job["matrix"]
    sizes = len(gain), len(job["lower"]), len(values)
    form = int(highspy.MatrixFormat.kColwise), int(highspy.ObjSense.kMaximize), 0.0
    limits = np.zeros(len(gain)), np.ones(len(gain)), job["lower"], job["upper"]
    status = highs.passModel(*sizes, *form, gain, *limits, first, rows, values, job["whole"].astype(np.int32))
    if status == highspy.HighsStatus.kError:
        raise RuntimeError("HiGHS refused the model.")
    return highs


def maximise(job: dict[str, Any], seconds: float, stopped: Callable[[], bool]) -> dict[str, Any]:
    """Return the `solution` (or None), the `bound`, and the `status`: finished, infeasible, stopped or failed.

    A job is the fields of a `Program` as plain arrays, and the `tolerance` between solution and bound.
    HiGHS may overrun its time limit by minutes in presolve and the root relaxation. A large model is therefore
    solved in a process that reports as it goes, and is ended when the time is up.
    """
    answer: dict[str, Any] = {"solution": None, "bound": math.inf, "status": "stopped"}
    if len(job["matrix"][2]) <= SMALL:
        _run(job, time.time() + seconds, answer.update, stopped)
        return answer

    def converse() -> None:
        assert child.stdin and child.stdout
        with contextlib.suppress(EOFError, OSError, pickle.UnpicklingError):
            pickle.dump((job, deadline - GRACE), child.stdin)
            child.stdin.flush()
            while True:
                answer.update(pickle.load(child.stdout))

    deadline = time.time() + seconds
    command = [sys.executable, "-P", __file__]
    with (
        contextlib.suppress(BrokenPipeError),
        subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as child,
    ):
        listener = threading.Thread(target=converse)
        listener.start()
        while listener.is_alive() and time.time() < deadline and not stopped():
            listener.join(0.02)
        if not listener.is_alive() and not stopped() and child.wait():
            answer["status"] = "failed"
        child.kill()
        listener.join()
    return answer


def _run(job: dict[str, Any], deadline: float, tell: Callable[[dict], None], stopped: Callable[[], bool]) -> None:
    """Solve here, telling of each better solution and bound."""
    highs, best = _load(job), math.inf

    def poll(event: Any) -> None:
        nonlocal best
        if -math.inf < event.data_out.mip_dual_bound < best:
            best = event.data_out.mip_dual_bound
            tell({"bound": best})
        if stopped():
            event.interrupt()

    options: dict[str, Any] = OPTIONS | (LARGE_OPTIONS if len(job["gain"]) > LARGE else {})
    options |= {"mip_rel_gap": 0.0, "mip_abs_gap": job["tolerance"], "time_limit": max(0.0, deadline - time.time())}
    for option, value in options.items():
        highs.setOptionValue(option, value)
    if job["start"] is not None:
        whole = np.flatnonzero(job["whole"]).astype(np.int32)
        highs.setSolution(len(whole), whole, job["start"][whole])
    highs.cbMipInterrupt.subscribe(poll)
    highs.cbMipImprovingSolution.subscribe(lambda event: tell({"solution": np.array(event.data_out.mip_solution)}))
    highs.run()

    kinds = {"kOptimal": "finished", "kInfeasible": "infeasible", "kTimeLimit": "stopped", "kInterrupt": "stopped"}
    last: dict[str, Any] = {"status": kinds.get(highs.getModelStatus().name, "failed")}
    if last["status"] in ("finished", "stopped"):
        info = highs.getInfo()
        if info.primal_solution_status == highspy.kSolutionStatusFeasible:
            last["solution"] = np.array(highs.getSolution().col_value)
        if info.mip_node_count >= 0 and math.isfinite(info.mip_dual_bound):
            last["bound"] = info.mip_dual_bound
    tell(last)


def _serve() -> None:
    """Solve the model on standard input, and leave at once if the parent does."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    channel = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # Anything that HiGHS prints stays out of the answers.
    job, deadline = pickle.load(sys.stdin.buffer)

    def tell(news: dict) -> None:
        pickle.dump(news, channel)
        channel.flush()

    def watch() -> None:
        os.read(0, 1)
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()
    _run(job, deadline, tell, lambda: False)
    os._exit(0)


if __name__ == "__main__":
    _serve()
