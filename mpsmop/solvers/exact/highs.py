"""Branch and cut by the HiGHS solver, with a time limit that holds.

HiGHS may overrun its own limit by minutes, in presolve and in the root relaxation. So a large model is solved in a
child process, which reports each better solution and bound, and is ended when the time is up. The child runs this
file as a script, which is why the file imports nothing of mpsmop and its messages are plain dictionaries.
"""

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
from typing import Any, TypedDict

import highspy
import numpy as np

MAX_ENTRIES_IN_PROCESS = 30_000  # With no more coefficients than this, HiGHS stops promptly when asked.
GRACE_SECONDS = 0.1  # Between HiGHS's own time limit and the end of its process.
POLL_SECONDS = 0.02
OPTIONS = {"mip_feasibility_tolerance": 1e-7, "mip_heuristic_run_feasibility_jump": False, "threads": 1}
# On long chains of step variables, probing and the simplex method take most of the time and gain little. So a model
# of many columns does without probing (presolve rule 15), and uses the interior-point method.
MANY_COLUMNS = 2000
OPTIONS_FOR_MANY_COLUMNS = {"presolve_rule_off": 2**15, "mip_lp_solver": "ipm"}
STATUSES = {"kOptimal": "finished", "kInfeasible": "infeasible", "kTimeLimit": "stopped", "kInterrupt": "stopped"}


class Job(TypedDict):
    """A `milp.Program` in plain arrays, with its matrix stored by column."""

    objective: np.ndarray
    binary: np.ndarray
    warm_start: np.ndarray | None
    lower: np.ndarray
    upper: np.ndarray
    first_entry: np.ndarray  # [column + 1]
    entry_row: np.ndarray
    entry_value: np.ndarray
    tolerance: float  # the distance between solution and bound at which to stop


def maximise(job: Job, seconds: float, stopped: Callable[[], bool]) -> dict[str, Any]:
    """Return the `solution` (or None), the `bound`, and the `status`: finished, infeasible, stopped or failed."""
    answer: dict[str, Any] = {"solution": None, "bound": math.inf, "status": "stopped"}
    solve = _solve_here if len(job["entry_value"]) <= MAX_ENTRIES_IN_PROCESS else _solve_in_child
    solve(job, time.time() + seconds, answer.update, stopped)
    return answer


def _load(job: Job) -> highspy.Highs:
    """Return a silent HiGHS that holds the model, and any solution to start from."""
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    columns = len(job["objective"])
    status = highs.passModel(
        columns,
        len(job["lower"]),
        len(job["entry_value"]),
        int(highspy.MatrixFormat.kColwise),
        int(highspy.ObjSense.kMaximize),
        0.0,  # The objective's constant.
        job["objective"],
        np.zeros(columns),
        np.ones(columns),
        job["lower"],
        job["upper"],
        job["first_entry"],
        job["entry_row"],
        job["entry_value"],
        job["binary"].astype(np.int32),
    )
    if status == highspy.HighsStatus.kError:
        raise RuntimeError("HiGHS refused the model.")
    if job["warm_start"] is not None:
        binary = np.flatnonzero(job["binary"]).astype(np.int32)
        highs.setSolution(len(binary), binary, job["warm_start"][binary])
    return highs


def _solve_here(job: Job, deadline: float, report: Callable[[dict], None], stopped: Callable[[], bool]) -> None:
    """Solve in this process, and report each better solution and bound as it is found."""
    highs = _load(job)
    options: dict[str, Any] = dict(OPTIONS)
    if len(job["objective"]) > MANY_COLUMNS:
        options |= OPTIONS_FOR_MANY_COLUMNS
    options |= {"mip_rel_gap": 0.0, "mip_abs_gap": job["tolerance"], "time_limit": max(0.0, deadline - time.time())}
    for option, value in options.items():
        highs.setOptionValue(option, value)
    lowest_bound = math.inf

    def poll(event: Any) -> None:
        nonlocal lowest_bound
        if -math.inf < event.data_out.mip_dual_bound < lowest_bound:
            lowest_bound = event.data_out.mip_dual_bound
            report({"bound": lowest_bound})
        if stopped():
            event.interrupt()

    highs.cbMipInterrupt.subscribe(poll)
    highs.cbMipImprovingSolution.subscribe(lambda event: report({"solution": np.array(event.data_out.mip_solution)}))
    highs.run()
    report(_final_answer(highs))


def _final_answer(highs: highspy.Highs) -> dict[str, Any]:
    answer: dict[str, Any] = {"status": STATUSES.get(highs.getModelStatus().name, "failed")}
    if answer["status"] in ("finished", "stopped"):
        info = highs.getInfo()
        if info.primal_solution_status == highspy.kSolutionStatusFeasible:
            answer["solution"] = np.array(highs.getSolution().col_value)
        if info.mip_node_count >= 0 and math.isfinite(info.mip_dual_bound):
            answer["bound"] = info.mip_dual_bound
    return answer


def _solve_in_child(job: Job, deadline: float, report: Callable[[dict], None], stopped: Callable[[], bool]) -> None:
    """Pass on a child process's reports until it ends, or the time is up, or the run is stopped."""

    def send_and_listen() -> None:
        assert child.stdin and child.stdout
        with contextlib.suppress(EOFError, OSError, pickle.UnpicklingError):
            pickle.dump((job, deadline - GRACE_SECONDS), child.stdin)
            child.stdin.flush()
            while True:
                report(pickle.load(child.stdout))

    command = [sys.executable, "-P", __file__]
    with (
        contextlib.suppress(BrokenPipeError),
        subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as child,
    ):
        listener = threading.Thread(target=send_and_listen)
        listener.start()
        while listener.is_alive() and time.time() < deadline and not stopped():
            listener.join(POLL_SECONDS)
        ended_by_itself = not listener.is_alive() and not stopped()
        if ended_by_itself and child.wait() != 0:
            report({"status": "failed"})
        child.kill()
        listener.join()


def _serve() -> None:
    """The child's side: solve the job on standard input, and write the reports to standard output."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is the parent's to handle.
    channel = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # Anything that HiGHS prints stays out of the reports.
    job, deadline = pickle.load(sys.stdin.buffer)

    def report(news: dict) -> None:
        pickle.dump(news, channel)
        channel.flush()

    def leave_with_the_parent() -> None:
        os.read(0, 1)  # This returns once the parent's end of the pipe is closed.
        os._exit(1)

    threading.Thread(target=leave_with_the_parent, daemon=True).start()
    _solve_here(job, deadline, report, lambda: False)
    os._exit(0)


if __name__ == "__main__":
    _serve()
