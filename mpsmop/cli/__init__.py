"""The command line. Exit status: 0 done, 1 no plan or a failed check, 2 bad input, 130 interrupted."""

from __future__ import annotations

import sys
import warnings
from collections.abc import Sequence

from mpsmop.cli.arguments import parser
from mpsmop.errors import InputError, InputWarning, MissingExtra

__all__ = ["main"]


def main(arguments: Sequence[str] | None = None) -> int:
    """Run one command and return its exit status."""
    args = parser().parse_args(arguments)
    if hasattr(sys.stdout, "reconfigure"):
        sys.stdout.reconfigure(errors="backslashreplace")  # A console's code page may lack a user's names.
    with warnings.catch_warnings(action="default", category=InputWarning):
        warnings.showwarning = lambda message, *_, **__: print(f"warning: {message}", file=sys.stderr)
        try:
            return args.run(args)
        except (InputError, MissingExtra, OSError) as error:
            print(f"mpsmop: {error}", file=sys.stderr)
        except MemoryError:
            print("mpsmop: there is not enough memory for this instance.", file=sys.stderr)
        except KeyboardInterrupt:
            return 130
    return 2
