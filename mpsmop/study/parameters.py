"""Checks on a notebook's parameters, which papermill passes on unchecked."""

from __future__ import annotations

import ast
import contextlib
import sys
from typing import Any

from mpsmop.engine.run import require_number
from mpsmop.errors import InputError, require_known

INJECTED = "# Parameters\n"  # How papermill begins the cell that it adds.


def assigned(source: str) -> list[str]:
    """Return the names that a cell's top-level statements assign."""
    with contextlib.suppress(SyntaxError):
        statements = [line for line in ast.parse(source).body if isinstance(line, ast.Assign)]
        return [target.id for line in statements for target in line.targets if isinstance(target, ast.Name)]
    return []


def reject_misspelt() -> None:
    """Raise an InputError if papermill set a name that the notebook does not declare. It only warns, itself.

    Call it in the cell after the parameters. Outside papermill it does nothing.

    Examples
    --------
    >>> import mpsmop
    >>> mpsmop.study.reject_misspelt()
    """
    shell = sys.modules["IPython"].get_ipython() if "IPython" in sys.modules else None
    cells = shell.user_ns.get("In", []) if shell else []
    if injected := [index for index, cell in enumerate(cells) if cell.startswith(INJECTED)]:
        declared = [name for cell in cells[: injected[-1]] if not cell.startswith(INJECTED) for name in assigned(cell)]
        require_known("parameter", assigned(cells[injected[-1]]), dict.fromkeys(declared))


def like(name: str, value: Any, example: Any, least: float = 0) -> Any:
    """Return `value` if it is of the same kind as `example`: a flag, a text, a number or a list of numbers."""
    if isinstance(example, bool | str):
        if not isinstance(value, type(example)):
            raise InputError(
                f"{name} must be {'text' if isinstance(example, str) else 'True or False'}, not {value!r}."
            )
    elif isinstance(example, list):
        with contextlib.suppress(ValueError, SyntaxError):
            value = ast.literal_eval(value) if isinstance(value, str) else value  # `papermill -p` passes lists as text.
        value = list(value) if isinstance(value, list | tuple) else [value]
        for item in value or [value]:
            like(f"Each of {name}", item, example[0], least)
    else:
        require_number(name, value, least, whole=isinstance(example, int))
    return value
