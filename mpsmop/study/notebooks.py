"""`reproduce`: the paper's notebooks, run through papermill."""

from __future__ import annotations

import json
import os
import sys
import time
from collections.abc import Mapping, Sequence
from pathlib import Path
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
    """Run the named notebooks, by default all, and return the folder of their figures and tables.

    That is `out`: by default figures, or results/quick if `quick`. Each of `parameters` goes to the notebooks that
    declare it. Finished runs and the executed notebooks are kept in results/store, or in the parameter `store`.
    """
    require_extra("notebooks", "papermill", "ipykernel")
    names = [names] if isinstance(names, str) else list(dict.fromkeys(names or report.NOTEBOOKS))
    require_known("notebook", names, report.NOTEBOOKS)
    given = json.loads(as_json({k: os.fspath(v) if isinstance(v, Path) else v for k, v in (parameters or {}).items()}))
    if fixed := given.keys() & {"out", "quick"}:
        raise InputError(f"Give {min(fixed)} as the option --{min(fixed)}, not as a parameter.")
    declared = {name: _declared(name) for name in names}
    require_known("parameter", given, dict.fromkeys(word for words in declared.values() for word in words))
    folder = Path(out or (report.QUICK if quick else "figures")).expanduser()
    report.require_room(folder, quick)
    store = Path(str(given.get("store") or (STORE if os.access(".", os.W_OK) else folder / "store"))).expanduser()
    given = {"seed": 0} | given | {"out": str(folder), "quick": quick, "store": str(store)}

    for name in names:
        print(f"Running {name}", flush=True)
        started = time.perf_counter()
        executed = store / "notebooks" / f"{name}{'-quick' * quick}.ipynb"
        execute(_source(name), executed, {word: given[word] for word in declared[name] if word in given})
        seconds = time.perf_counter() - started
        entry = report.read_manifest(folder).get(name, {}) | report.finished(quick, given["seed"], seconds)
        report.update_manifest(folder, name, entry)
        print(f"Finished {name} in {seconds:.0f} s", flush=True)
    print(f"Figures and tables are in {folder}, and the executed notebooks in {store / 'notebooks'}.")
    return folder


def _source(name: str) -> Path:
    return bundled("notebooks") / f"{name}.ipynb"


def _declared(name: str) -> list[str]:
    cells = json.loads(_source(name).read_bytes())["cells"]
    return [
        word for c in cells if "parameters" in c["metadata"].get("tags", ()) for word in assigned("".join(c["source"]))
    ]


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
            await super().start_kernel(**options | {"env": {**os.environ, TEXT_BAR: "1"}})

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
        if error.ename in ("InputError", "MissingExtra"):
            raise InputError(f"{name}: {error.evalue}") from None
        raise ChildProcessError(f"{name} failed with {error.ename}: {error.evalue}\nSee {executed}.") from None
    except DeadKernelError:
        raise ChildProcessError(f"{name} was stopped. Finished runs are kept: run it again to resume.") from None
