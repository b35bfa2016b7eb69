"""The command line. Exit status: 0 done, 1 no plan or a failed check, 2 bad input, 130 interrupted."""

from __future__ import annotations

import argparse
import contextlib
import itertools
import json
import sys
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import mpsmop
from mpsmop.checking import confirm, problems
from mpsmop.errors import SHOWN_FAULTS, InputError, InputWarning, MissingExtra
from mpsmop.files import results
from mpsmop.files.template import write_template

CHECKED_ROWS = 250_000  # `solve` re-checks plans up to about this many table rows: a second or two.


def _parameters(pairs: Sequence[str]) -> dict[str, Any]:
    """Read NAME=VALUE pairs. A value is a number or a list if it reads as one, else text."""
    parameters = {}
    for pair in pairs:
        name, equals, parameters[pair.partition("=")[0]] = pair.partition("=")
        if not equals:
            raise InputError(f"Write a parameter as NAME=VALUE, not {pair!r}.")
        with contextlib.suppress(ValueError):
            parameters[name] = json.loads(parameters[name])
    return parameters


def _verify(result: mpsmop.Result) -> str:
    """Re-score the plans, or an even sample of a large result, with the plain evaluator."""
    checked = confirm(result.portfolio, result.tables, rows=CHECKED_ROWS)
    if checked == len(result):
        return "The plain evaluator confirms every plan."
    return f"The plain evaluator confirms a sample of {checked} plans; `mpsmop check` does all."


def _summary(result: mpsmop.Result) -> str:
    portfolio = result.portfolio
    lines = [
        f"{portfolio.name}: {len(result)} plans from {result.algorithm} in {result.seconds:.1f} s ({result.status})"
    ]
    if portfolio.assumed:
        lines.append(f"These figures rest on assumed inputs in: {', '.join(portfolio.assumed)}.")
    table = result.highlights
    money = "{:,.0f}" if table["npv"].abs().max() >= 1e5 else "{:,.2f}"
    formats = {"npv": money.format, "environment": "{:,.2f}".format, "quality": "{:.4f}".format}
    lines += ["", table.to_string(formatters=formats), ""]
    if len(result.solves):
        lines += [result.solves.to_string(index=False, max_rows=20, na_rep="", float_format="{:.6g}".format), ""]
    return "\n".join([*lines, *filter(None, [result.message])])


def _solve(args: argparse.Namespace) -> int:
    parameters = _parameters(args.parameter)
    if taken := parameters.keys() & {"portfolio", "algorithm", "seed", "seconds", "workers", "callback"}:
        raise InputError(f"{min(taken)} is not a parameter of an algorithm: see mpsmop solve --help.")
    portfolio = mpsmop.read(args.instance, encoding=args.encoding)
    out = args.out or Path("results", Path(portfolio.name).name)
    results.require_room(out)
    result = mpsmop.solve(
        portfolio, args.algorithm, seed=args.seed, seconds=args.seconds, workers=args.workers, **parameters
    )
    if not len(result):
        print(f"{portfolio.name}: {result.status}. {result.message}", file=sys.stderr)
        if not (out / results.MARKER).exists():  # An empty front never replaces an earlier result.
            result.save(out)
        return 1

    def draw(path: Path) -> None:
        from mpsmop.plots.fronts import save_picture

        save_picture(result, path)

    verdict = _verify(result)
    result.save(out, draw=draw if args.picture else None)
    print(_summary(result), verdict, f"Written to {out}", sep="\n")
    return 0


def _check(args: argparse.Namespace) -> int:
    portfolio = mpsmop.read(args.instance, encoding=args.encoding)
    run = results.read_run(args.result) if (args.result / results.MARKER).exists() else {}
    tables = results.read_plans(args.result)
    changed = run.get("instance_hash", portfolio.fingerprint) != portfolio.fingerprint
    if changed:
        print(f"The instance has changed: this result was solved for a different one than {args.instance}.")
    found = list(itertools.islice(problems(portfolio, tables), SHOWN_FAULTS + 1))
    if not len(tables["front"]):
        found.append(f"The front is empty. {run.get('message', '')}")
    if len(found) > SHOWN_FAULTS:
        found[SHOWN_FAULTS:] = ["... and more"]
    print("\n".join(found) or f"{len(tables['front'])} plans verified: every rule holds and every objective is right.")
    return int(bool(found) or changed)


def _bound(args: argparse.Namespace) -> int:
    portfolio = mpsmop.read(args.instance, encoding=args.encoding)
    subject: mpsmop.Plan | mpsmop.Portfolio = portfolio
    if args.result:
        subject = mpsmop.load(args.result).plan(args.plan)
        if subject.portfolio != portfolio:
            raise InputError(f"{args.result} was solved for a different instance than {args.instance}.")
    print(mpsmop.bound(subject, seconds=args.seconds))
    return 0


def _export(args: argparse.Namespace) -> int:
    print(f"Written to {mpsmop.export_model(mpsmop.read(args.instance, encoding=args.encoding), args.out)}")
    return 0


def _generate(args: argparse.Namespace) -> int:
    options = {name: getattr(args, name) for name in ("seed", "resources", "materials", "suppliers", "psplib")}
    mpsmop.generate(args.name, **options).save(args.out)
    print(f"Written to {args.out}")
    return 0


def _template(args: argparse.Namespace) -> int:
    print(f"Written to {write_template(args.path)}. Its numbers are assumed examples: replace them with yours.")
    return 0


def _reproduce(args: argparse.Namespace) -> int:
    from mpsmop.study import reproduce

    reproduce(args.notebook, quick=args.quick, out=args.out, parameters=_parameters(args.parameter))
    return 0


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog="mpsmop", description="Multi-project scheduling and material ordering.")
    parser.add_argument("--version", action="version", version=mpsmop.__version__)
    commands = parser.add_subparsers(required=True, metavar="COMMAND")

    def command(run: Any, about: str, *, instance: bool = False) -> Any:
        sub = commands.add_parser(run.__name__.lstrip("_"), help=about, description=about, allow_abbrev=False)
        sub.set_defaults(run=run)
        if instance:
            sub.add_argument("instance", help="a workbook, a folder of CSV tables, a PSPLIB file, or mianeh-tabriz")
            sub.add_argument("--encoding", help="the code page of CSV files that are not Unicode, such as cp1256")
        return sub.add_argument

    pair = {"action": "append", "default": [], "metavar": "NAME=VALUE"}
    add = command(_solve, "Find a Pareto front of plans.", instance=True)
    add("--out", type=Path, metavar="DIR", help="the result folder (default: results/<instance>)")
    add("--algorithm", default="hybrid", help="hybrid (default), nsga2, pesa2 or exact")
    add("--seed", type=int, default=0)
    add("--seconds", type=float, help="time limit of the search")
    add("--workers", type=int, help="threads (default: one a core)")
    add("-p", "--parameter", **pair, help="a parameter of the algorithm, such as population=200")
    add("--picture", action="store_true", help=f"also draw the front, as {results.PICTURE}")
    add = command(_check, "Check every plan of a result against an instance.", instance=True)
    add("result", type=Path, help="a result folder")
    add = command(_bound, "Prove how much NPV there can be at most.", instance=True)
    add("--result", type=Path, metavar="DIR", help="measure a plan of this result against the bound")
    add("--plan", type=int, default=1, help="that plan's number (default: 1, the best NPV)")
    add("--seconds", type=float, default=60.0, help="(default: 60)")
    add = command(_export, "Write the MILP that maximises the NPV, for another solver.", instance=True)
    add("--out", type=Path, required=True, metavar="PATH", help="a file ending in .mps or .lp")
    add = command(_generate, "Write a random instance that follows the paper's Table 4.")
    add("name", help="activities, modes and projects, such as J30-M3-P6")
    add("--out", type=Path, required=True, metavar="PATH", help="a folder, or a file ending in .xlsx")
    for name, default in {"seed": 0, "resources": 4, "materials": 4, "suppliers": 3}.items():
        add(f"--{name}", type=int, default=default, help=f"(default: {default})")
    add("--psplib", type=Path, metavar="FOLDER", help="take networks from these PSPLIB files")
    add = command(_template, "Write a small workbook to fill in, with each column explained.")
    add("path", type=Path, help="such as my.xlsx")
    add = command(_reproduce, "Run the notebooks that reproduce the paper's figures and tables.")
    add("notebook", nargs="*", help="tuning, experiments, sensitivity, case-study or grading (default: all)")
    add("--quick", action="store_true", help="a small version that takes minutes")
    add("--out", type=Path, metavar="DIR", help="(default: figures, or results/quick with --quick)")
    add("-p", "--parameter", **pair, help="a parameter of the notebooks")
    return parser


def main(arguments: Sequence[str] | None = None) -> int:
    """Run one command and return its exit status."""
    args = _parser().parse_args(arguments)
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
