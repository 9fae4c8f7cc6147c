"""Redraw the paper's figures, and print our figure beside its own for each claim."""

from __future__ import annotations

import argparse
import subprocess
import sys
from pathlib import Path

from . import dynamic, static
from .report import Report


def time_gravity(report: Report) -> None:
    """Gravity's share of a step is a timing and no claim, so a benchmark of its own draws it."""
    flags = ["--out", str(report.folder.resolve()), *(["--quick"] if report.quick else [])]
    checkout = Path(__file__).parents[2]
    subprocess.run([sys.executable, "-m", "perf.share_figure", *flags], cwd=checkout, check=True)


def main() -> int:
    parser = argparse.ArgumentParser(prog="python -m tools.paper", description=__doc__)
    parser.add_argument("--out", required=True, type=Path, metavar="DIR", help="for the figures")
    parser.add_argument("--quick", action="store_true", help="stop at 128^3, with a coarse disc")
    options = parser.parse_args()
    try:
        options.out.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        parser.error(f"cannot make the folder {options.out}: {error.strerror}")
    report = Report(options.out, options.quick)
    print(f"{'claim':58} {'paper':>16} {'ours':>22}")
    for part in (static, dynamic):
        part.run(report)
    time_gravity(report)
    if report.failures:
        print(f"These no longer hold: {'; '.join(report.failures)}", file=sys.stderr)
    return 1 if report.failures else 0


if __name__ == "__main__":
    sys.exit(main())
