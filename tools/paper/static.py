"""The paper's 1D and 3D tests, its error cuts and its convergence study, with 4πG = 1."""

from __future__ import annotations

import functools
import math
from typing import Any

import numpy as np
from matplotlib.colors import LogNorm
from numpy.typing import NDArray

from numbapoisson import VGF, Box, Solver, Sweep, analytic

from .report import Report, panels

Array = NDArray[np.float64]
METHODS: dict[str, Any] = {
    "VGF": VGF(alpha=1.1, padding=4),
    "SASHA": "sasha",
    "twofold VGF": VGF(),
    "sweep 8": Sweep(8),
}
TESTS = {
    "1D, z₀ = 0": functools.partial(analytic.gaussian_slab, midplane=0.0),
    "1D, z₀ = 2": functools.partial(analytic.gaussian_slab, midplane=2.0),
    "3D, H = 1": functools.partial(analytic.gaussian_checkerboard, height=1.0),
    "3D, H = 3": functools.partial(analytic.gaussian_checkerboard, height=3.0),
}
_STYLES = dict(zip(METHODS, ("C0", "C1", "C3", "C2"), strict=True))


def solve(test: str, n: int, G: float = 1 / (4 * math.pi)) -> tuple[Box, Array, dict[str, Array]]:
    """The box, the exact potential and each method's, all shifted to a minimum of 1."""
    box = Box((n, n, n), (6, 6, 6))
    solution = TESTS[test](box)
    rho, results = solution.density(), {}
    for name, method in METHODS.items():
        with Solver(box, G=G, method=method) as solver:
            results[name] = _lifted(solver.potential(rho))
    return box, _lifted(solution.potential(G=G)), results


def _lifted(phi: Array) -> Array:
    phi += 1 - phi.min()
    return phi


def profiles(report: Report, kind: str, bounds: tuple[float, float]) -> None:
    """Φ and its relative error along z, nearest x = y = 0, for the two tests of a `kind`."""
    figure, axes = panels(2, 2)
    tests = [test for test in TESTS if test.startswith(kind)]
    for (upper, lower), test, bound in zip(axes.T, tests, bounds, strict=True):
        box, exact, results = solve(test, 128)
        upper.plot(box.z, exact[64, 64], "k", linewidth=5, alpha=0.25, label="exact")
        errors = {name: abs(phi / exact - 1)[64, 64] for name, phi in results.items()}
        for name, phi in results.items():
            upper.plot(box.z, phi[64, 64], _STYLES[name], linewidth=1, label=name)
            lower.semilogy(box.z, np.maximum(errors[name], 1e-16), _STYLES[name], label=name)
        upper.set(title=f"{test}, 128³ cells", xlabel="z", ylabel="Φ, shifted to a minimum of 1")
        lower.set(xlabel="z", ylabel="relative error")
        upper.legend()
        for name in ("VGF", "twofold VGF", "SASHA"):
            worst = errors[name].max()
            # The paper gives powers of ten, and SASHA as worse by "a factor of a few" in 3D.
            slack = 5 if (kind, name) == ("3D", "SASHA") else 1
            paper = f"{'few × ' * (slack > 1)}~{bound:.0e}"
            holds = worst < slack * bound * math.sqrt(10)
            report.claim(f"{test}: {name}'s largest error along z", paper, f"{worst:.1e}", holds)
    report.save(figure, f"potential_{kind.lower()}")


def error_cuts(report: Report) -> None:
    """VGF's relative error nearest the planes z = 0 and y = 3."""
    box, exact, results = solve("3D, H = 1", 128)
    error = np.maximum(abs(results["VGF"] / exact - 1), 1e-16)
    figure, axes = panels(1, 2)
    cuts = [
        (error[:, :, 64], "y", f"z = {box.z[64]:.2f}"),
        (error[:, -1], "z", f"y = {box.y[-1]:.2f}"),
    ]
    for panel, (cut, upright, where) in zip(axes, cuts, strict=True):
        image = panel.imshow(
            cut.T, origin="lower", extent=(-3, 3, -3, 3), norm=LogNorm(1e-10, 1e-5)
        )
        panel.set(xlabel="x", ylabel=upright, title=f"3D test, H = 1, at {where}")
        figure.colorbar(image, label="VGF's relative error")
    report.save(figure, "error_cuts")
    report.claim(
        "3D, H = 1: VGF's largest error anywhere",
        "< 1e-05",
        f"{error.max():.1e}",
        error.max() < 1e-5,
    )


def convergence(report: Report) -> None:
    """The paper's norm, sqrt(Σε²)/N, beside the root mean square."""
    sizes = np.array([16, 32, 64, 128, 256][: 4 if report.quick else 5])
    figure, axes = panels(2, 2)
    for number, test in enumerate(TESTS):
        rms: dict[str, Any] = {name: [] for name in METHODS}
        for n in sizes:
            _, exact, results = solve(test, n)
            for name, phi in results.items():
                rms[name].append(math.sqrt(np.mean((phi / exact - 1) ** 2)))
        for name, errors in rms.items():
            papers = errors / sizes**1.5
            for panel, norm in zip(axes[number // 2], (papers, errors), strict=True):
                style = _STYLES[name] + ("o-", "s--")[number % 2]
                panel.loglog(sizes, norm, style, markersize=4, label=f"{name}, {test[4:]}")
            if name in ("VGF", "SASHA"):
                _convergence_claims(report, f"{test}: {name}", sizes, papers)
    for (row, column), panel in np.ndenumerate(axes):
        norm = ("the paper's norm, √(Σε²) / N", "root mean square of ε")[column]
        panel.set(title=f"{('1D', '3D')[row]} test", xlabel="cells on a side", ylabel=norm)
        panel.set_xticks(sizes, map(str, sizes))
        panel.minorticks_off()
        panel.legend(fontsize="x-small")
    report.save(figure, "convergence")


def _convergence_claims(report: Report, label: str, sizes: Any, norms: Array) -> None:
    slope = -np.polyfit(np.log(sizes), np.log(norms), 1)[0]
    order = 2 if label.startswith("3D") and "SASHA" in label else 3
    ours = f"{slope:.2f} (true {slope - 1.5:.2f})"
    report.claim(f"{label}'s order in the paper's norm", f"{order}", ours, slope > order - 0.1)
    if "VGF" in label:
        report.claim(
            f"{label} at 16³", "≲ 1e-05", f"{norms[0]:.1e}", norms[0] < 1e-5 * math.sqrt(10)
        )
        if sizes[-1] == 256:
            report.claim(f"{label} at 256³", "< 1e-09", f"{norms[-1]:.1e}", norms[-1] < 1e-9)


def other_units(report: Report) -> None:
    """The paper does not state G, on which the error of a Φ shifted to a minimum of 1 depends."""
    for n, paper, bound in [(16, "≲ 1e-05", 1e-5 * math.sqrt(10)), (256, "< 1e-09", 1e-9)]:
        if n == 16 or not report.quick:
            _, exact, results = solve("3D, H = 3", n, G=1.0)
            norm = np.linalg.norm(results["VGF"] / exact - 1) / n**3
            report.claim(f"3D, H = 3: VGF at {n}³, with G = 1", paper, f"{norm:.1e}", norm < bound)


def run(report: Report) -> None:
    """All of the above."""
    profiles(report, "1D", (1e-7, 1e-4))
    profiles(report, "3D", (1e-6, 1e-4))
    error_cuts(report)
    convergence(report)
    other_units(report)
