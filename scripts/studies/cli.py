"""The command line of the studies."""

import argparse
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import NoReturn

from studies import (
    bits_time,
    harness,
    metric_privacy,
    mse_bits,
    mse_epsilon,
    privunit,
    quoted_values,
    time_chunk,
    time_epsilon,
    timing,
)
from studies.options import OPTIONS, flag, read_option, spelled, whole
from studies.record import ROOT
from studies.study import UNREACHABLE, Settings, Study

# What `all` runs: every study but the one for a grid of one's own.
FULL_SET = (
    quoted_values.STUDY,
    mse_epsilon.STUDY,
    mse_bits.STUDY,
    metric_privacy.STUDY,
    time_chunk.STUDY,
    time_epsilon.STUDY,
    bits_time.STUDY,
    privunit.STUDY,
)
STUDIES = {study.name: study for study in (*FULL_SET, timing.STUDY)}


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise ValueError(message)


def main(words: Sequence[str] | None = None) -> int:
    """Run a command line, and return its exit status."""
    try:
        _run(_parser().parse_args(words))
    except (ValueError, OSError, MemoryError) as error:
        print("study:", *str(error).split(), file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        print("study: interrupted; the same command resumes", file=sys.stderr)
        return 130
    return 0


def _run(arguments: argparse.Namespace) -> None:
    typed = {name: words for name, words in vars(arguments).items() if name in OPTIONS and words}
    if arguments.redraw and typed:
        raise ValueError(f"--redraw draws the CSV as it is, so it takes no {flag(min(typed))}")
    workers = None if arguments.workers is None else whole("--workers", arguments.workers, 1, 256)
    folder = arguments.out or ROOT / ("results/quick" if arguments.quick else "results")
    studies = FULL_SET if arguments.study == "all" else [STUDIES[arguments.study]]
    for study, settings in [(one, _settings(one, arguments.quick, typed)) for one in studies]:
        files = harness.Files.of(study, folder)
        if not arguments.redraw:
            harness.run(study, settings, files, workers, arguments.fresh)
        rows = harness.draw(study, files)
        for line in study.report(rows):
            print(line)
        missed = sum(row["status"] == UNREACHABLE for row in rows)
        remark = f", {missed} not reached (see its notes)" if missed else ""
        print(f"{files.figure}, from {len(rows)} rows in {files.table.name}{remark}", flush=True)


def _settings(study: Study, quick: bool, typed: dict[str, list[str]]) -> Settings:
    defaults = study.full | study.quick if quick else study.full
    return {
        name: read_option(name, typed[name], isinstance(value, list)) if name in typed else value
        for name, value in defaults.items()
    }


def _parser() -> _Parser:
    parser = _Parser(prog="scripts/study", description="Run a study and draw its figure.")
    commands = parser.add_subparsers(dest="study", metavar="NAME", required=True)
    entries = [(study.name, study.summary, study.full) for study in STUDIES.values()]
    for name, summary, defaults in [*entries, ("all", "every study but timing", {"seed": 0})]:
        command = commands.add_parser(name, help=summary, description=summary, allow_abbrev=False)
        for option, default in defaults.items():
            is_axis = isinstance(default, list)
            command.add_argument(
                flag(option),
                nargs="+" if is_axis else 1,
                action="extend",
                metavar="X",
                help=f"{OPTIONS[option].help} (default {spelled(default)})",
            )
        command.add_argument("--quick", action="store_true", help="a small grid, for a trial")
        command.add_argument("--out", type=Path, metavar="DIR", help="the folder (default results)")
        command.add_argument("--workers", metavar="N", help="processes for the untimed studies")
        start = command.add_mutually_exclusive_group()
        start.add_argument("--redraw", action="store_true", help="only draw, from the CSV")
        start.add_argument("--fresh", action="store_true", help="replace earlier results")
    return parser
