"""What the shorter commands do. A function's docstring is its command's help, and it returns the exit status."""

from __future__ import annotations

import argparse
import itertools

import mpsmop
from mpsmop.cli import options, summaries
from mpsmop.errors import SHOWN_FAULTS, InputError
from mpsmop.io.files import results
from mpsmop.io.files.template import write_template
from mpsmop.solvers.checking import problems


def plan(args: argparse.Namespace) -> int:
    """Show one plan of a result, and write it as a workbook or into the planner's own file."""
    if args.into and not args.out:
        raise InputError(f"--into needs --out, the name of the new file. {args.into} itself is never changed.")
    if (args.start_date or args.period) and not args.out:
        raise InputError("--start-date and --period date the file that --out writes.")
    result, chosen = options.read_plan_choice(args)
    lines = list(summaries.of_plan(chosen, result.start, args.all_changes))
    if args.out:
        written = chosen.export(args.out, start=args.start_date, period=args.period, into=args.into)
        if report := getattr(written, "report", None):  # A copy of the planner's file has one.
            lines.append(report.text(None if args.all_changes else summaries.SHOWN))
        lines.append(f"Written to {written}")
    print(*lines, sep="\n")
    return 0


def import_file(args: argparse.Namespace) -> int:
    """Turn a planner's file into a portfolio, and report what was read and assumed."""
    imported = options.import_instance(args)
    imported.save(args.out)
    print(imported.report, f"Written to {args.out}", sep="\n\n")
    return 0


def check(args: argparse.Namespace) -> int:
    """Check every plan of a result against an instance."""
    portfolio = options.read_instance(args)
    run = results.read_run(args.result) if (args.result / results.MARKER).exists() else {}
    tables = results.read_plans(args.result)
    plan_count = len(tables["front"])

    instance_changed = run.get("instance_hash", portfolio.fingerprint) != portfolio.fingerprint
    if instance_changed:
        print(f"The instance has changed: this result was solved for a different one than {args.instance}.")
    faults = list(itertools.islice(problems(portfolio, tables), SHOWN_FAULTS + 1))
    if not plan_count:
        faults.append(f"The front is empty. {run.get('message', '')}")
    if len(faults) > SHOWN_FAULTS:
        faults[SHOWN_FAULTS:] = ["... and more"]

    if faults:
        print(*faults, sep="\n")
    else:
        print(f"{plan_count} plans verified: every rule holds and every objective is right.")
    return 1 if faults or instance_changed else 0


def bound(args: argparse.Namespace) -> int:
    """Prove how much NPV there can be at most."""
    portfolio = options.read_instance(args)
    subject: mpsmop.Plan | mpsmop.Portfolio = portfolio
    if args.result:
        subject = mpsmop.load(args.result).plan(args.plan)
        if subject.portfolio != portfolio:
            raise InputError(f"{args.result} was solved for a different instance than {args.instance}.")
    print(mpsmop.bound(subject, seconds=args.seconds))
    return 0


def export(args: argparse.Namespace) -> int:
    """Write the MILP that maximises the NPV, for another solver."""
    if args.out.suffix.lower() in (".xlsx", ".xml"):
        raise InputError(f"export writes the model. To write a plan, run: mpsmop plan RESULT --out {args.out.name}")
    written = mpsmop.export_model(options.read_instance(args), args.out)
    print(f"Written to {written}")
    return 0


def generate(args: argparse.Namespace) -> int:
    """Write a random instance that follows the paper's Table 4, or a contractor's buildings."""
    portfolio = mpsmop.generate(
        args.name,
        seed=args.seed,
        resources=args.resources,
        materials=args.materials,
        suppliers=args.suppliers,
        psplib=args.psplib,
    )
    portfolio.save(args.out)
    print(f"Written to {args.out}")
    return 0


def template(args: argparse.Namespace) -> int:
    """Write a small workbook to fill in, with each column explained."""
    written = write_template(args.path)
    print(f"Written to {written}. Its numbers are assumed examples: replace them with yours.")
    return 0


def reproduce(args: argparse.Namespace) -> int:
    """Run the notebooks that reproduce the paper's figures and tables."""
    from mpsmop import study

    study.reproduce(args.notebook, quick=args.quick, out=args.out, parameters=options.read_pairs(args.parameter))
    return 0


def lessons(args: argparse.Namespace) -> int:
    """Write the tour and the lessons for students, without the solutions."""
    from mpsmop import study

    if args.refresh:
        study.refresh_lessons()
    else:
        written = study.students_copy(args.out)
        print(f"Written to {written}")
    return 0
