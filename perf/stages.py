"""Print where the time of a solve goes, from the solver's own timings."""

from __future__ import annotations

from numbapoisson import Solver

from .timing import sheared_box, stepper, trial

_STAGES = ("transforms", "columns", "packing")


def main() -> None:
    print(f"| case, 1 thread | {' | '.join(_STAGES)} |\n|---|---|---|---|")
    for method in ("vgf", "sweep", "lattice"):
        for n in (32, 128, 256, 512):
            with Solver(sheared_box((n, n, n)), method=method, threads=1) as solver:
                run, before = trial(stepper(solver)), solver.timings
                for _ in range(5):
                    run()
                spent = [solver.timings[stage] - before[stage] for stage in _STAGES]
            print(
                f"| {method}, {n}³ | " + " | ".join(f"{s / sum(spent):.0%}" for s in spent) + " |"
            )


if __name__ == "__main__":
    main()
