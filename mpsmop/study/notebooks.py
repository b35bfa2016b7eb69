"""`reproduce`: the studies' notebooks, run through papermill."""

from __future__ import annotations

import functools
import json
import os
import sys
import time
from collections.abc import Mapping, Sequence
from pathlib import Path
from types import SimpleNamespace
from typing import Any

from mpsmop.errors import InputError, require_extra, require_known
from mpsmop.io.files.atomic import writing_file
from mpsmop.io.files.bundled import bundled
from mpsmop.study import report
from mpsmop.study.jobs import as_json
from mpsmop.study.parameters import assigned
from mpsmop.study.runner import STORE, TEXT_BAR


def reproduce(
    names: Sequence[str] = (),
    *,
    quick: bool = False,
    out: str | os.PathLike[str] | None = None,
    parameters: Mapping[str, Any] | None = None,
) -> Path:
    """Run the studies' notebooks. If one fails, the others still run, and the error is raised at the end.

    Parameters
    ----------
    names : list of str, optional
        Such as "tuning" or "experiments". By default, all.
    quick : bool, default False
        Run a small version, too small to judge by.
    out : path, optional
        The folder for figures and tables: by default figures, or results/quick if `quick`.
    parameters : dict, optional
        Each goes to the notebooks that declare it. Finished runs and the executed notebooks are kept in
        results/store, or in the parameter `store`.

    Returns
    -------
    Path
        The folder of figures and tables.

    Examples
    --------
    A misspelt parameter is refused before anything runs.

    >>> import mpsmop
    >>> mpsmop.study.reproduce(["tuning"], quick=True, parameters={"replicats": 3})
    Traceback (most recent call last):
    mpsmop.errors.InputError: Unknown parameter 'replicats'. Did you mean 'replicates'? ...
    """
    require_extra("notebooks", "papermill", "ipykernel")
    names = [names] if isinstance(names, str) else list(dict.fromkeys(names or studies()))
    require_known("notebook", names, studies())
    given = json.loads(as_json({k: os.fspath(v) if isinstance(v, Path) else v for k, v in (parameters or {}).items()}))
    if fixed := given.keys() & {"out", "quick"}:
        raise InputError(f"Give {min(fixed)} as the option --{min(fixed)}, not as a parameter.")
    declared = {name: _declared(name) for name in names}
    known = [*(word for words in declared.values() for word in words), "store"]  # It also keeps the executed notebooks.
    require_known("parameter", given, dict.fromkeys(known))
    folder = Path(out or (report.QUICK if quick else "figures")).expanduser()
    report.require_room(folder, quick)
    store = Path(str(given.get("store") or (STORE if os.access(".", os.W_OK) else folder / "store"))).expanduser()
    given = {"seed": 0} | given | {"out": str(folder), "quick": quick, "store": str(store)}

    errors: list[Exception] = []
    for name in names:
        print(f"Running {name}", flush=True)
        started = time.perf_counter()
        own = {word: given[word] for word in declared[name] if word in given}
        try:
            execute(_source(name), executed_copy(store, name, quick), own)
        except (InputError, ChildProcessError) as error:
            errors.append(error)
            print(f"Stopped {name}", flush=True)
            continue
        seconds = time.perf_counter() - started
        entry = report.read_manifest(folder).get(name, {}) | report.finished(quick, given["seed"], seconds)
        report.update_manifest(folder, name, entry)
        print(f"Finished {name} in {seconds:.0f} s", flush=True)
    if len(errors) < len(names):
        print(f"Figures and tables are in {folder}, and the executed notebooks in {store / 'notebooks'}.")
    if any(isinstance(error, ChildProcessError) for error in errors):
        raise ChildProcessError("\n".join(map(str, errors)))
    if errors:
        raise InputError(*map(str, errors))
    return folder


def is_lesson(notebook: Path) -> bool:
    """Tell the tour, the guides and the lessons from the studies."""
    return notebook.name[0].isdigit() or notebook.name.startswith("lesson-")


def studies() -> list[str]:
    """Return the names of the notebooks that `reproduce` runs: the paper's, and then the others that use a `Study`."""
    others = [path for path in bundled("notebooks").glob("*.ipynb") if not is_lesson(path)]
    return report.in_order(path.stem for path in others if b" = Study(" in path.read_bytes())


def executed_copy(store: Path, name: str, quick: bool = False) -> Path:
    """Return where `reproduce` leaves a notebook with its outputs."""
    return store / "notebooks" / (f"{name}-quick.ipynb" if quick else f"{name}.ipynb")


def _source(name: str) -> Path:
    return bundled("notebooks") / f"{name}.ipynb"


def _tagged(name: str, tag: str) -> list[str]:
    cells = json.loads(_source(name).read_bytes())["cells"]
    return ["".join(cell["source"]) for cell in cells if tag in cell["metadata"].get("tags", ())]


def _declared(name: str) -> list[str]:
    return [word for source in _tagged(name, "parameters") for word in assigned(source)]


@functools.cache
def definitions(name: str) -> SimpleNamespace:
    """Return a study's own functions, without running it: those of its notebook's cells with the tag `definitions`."""
    names: dict[str, Any] = {"__name__": "__main__"}
    for source in _tagged(name, "definitions"):
        exec(compile(source, f"{name}.ipynb", "exec"), names)
    return SimpleNamespace(**names)


def execute(source: Path, executed: Path, parameters: dict[str, Any], folder: Path | None = None) -> None:
    """Run a copy of a notebook, in `folder`, in this interpreter's own kernel, whatever kernels are registered."""
    import papermill
    import zmq
    from jupyter_client.kernelspec import KernelSpecManager
    from jupyter_client.manager import AsyncKernelManager
    from nbclient.exceptions import DeadKernelError

    class OwnKernel(AsyncKernelManager):
        async def start_kernel(self, **options: Any) -> None:  # type: ignore[override]
            self.kernel_spec_manager = KernelSpecManager(kernel_dirs=[])
            if zmq.has("curve"):  # Otherwise recent kernels warn that their loopback traffic is not encrypted.
                self.transport_encryption = "auto"
            environment = {**os.environ, TEXT_BAR: "1"}
            environment.pop("MPLBACKEND", None)  # The kernel's own backend is the one that shows figures.
            await super().start_kernel(**options | {"env": environment})

    name = source.stem
    with writing_file(executed) as partial:  # Finds an unwritable place before the work, not after.
        partial.write_bytes(source.read_bytes())
    try:
        papermill.execute_notebook(
            *(str(path).replace("{", "{{").replace("}", "}}") for path in (source.absolute(), executed.absolute())),
            cwd=folder,
            parameters=parameters,
            kernel_name="python3",
            kernel_manager_class=OwnKernel,
            shutdown_kernel="immediate",  # A graceful end waits for joblib's helper processes, which never leave.
            progress_bar=False,
            coalesce_streams=True,  # The saved copy keeps a progress bar's last state, not every redraw.
            request_save_on_cell_execute=False,
            stderr_file=sys.stderr if sys.stderr.isatty() else None,
        )
    except papermill.PapermillExecutionError as error:
        if error.ename in ("InputError", "RunError", "MissingExtra"):
            raise InputError(f"{name}: {error.evalue}") from None
        raise ChildProcessError(f"{name} failed with {error.ename}: {error.evalue}\nSee {executed}.") from None
    except DeadKernelError:
        raise ChildProcessError(f"{name} was stopped. Finished runs are kept: run it again to resume.") from None
