"""Tests that run the hydro code: the paper's Jeans test, and three of our own."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from ..shearbox import problems
from ..shearbox.pictures import draw_disc
from .report import Report, panels


def jeans(report: Report) -> None:
    """Periods and collapse times against linear theory."""
    figure, (left, right) = panels(1, 2)
    free_fall = math.sqrt(3 * math.pi / 32)
    regimes = [
        ("period", np.linspace(0.1, 0.9, 9), 0.003, "C0*"),
        ("collapse time", np.array([1.1, 1.2, 1.35, 1.5, 1.75, 2.0, 2.5, 3.0]), 0.02, "C1o"),
    ]
    for name, ratios, bound, style in regimes:
        measured = np.array([problems.jeans_time(ratio) for ratio in ratios])
        errors = abs(measured / [problems.jeans_theory(ratio) for ratio in ratios] - 1)
        fine = np.linspace(ratios[0] - 0.04, ratios[-1] + 0.04, 200)
        theory = [problems.jeans_theory(ratio) / free_fall for ratio in fine]
        left.plot(fine, theory, style[:2], linewidth=1, label=f"{name}, theory")
        left.plot(ratios, measured / free_fall, style, label=f"{name}, measured")
        right.semilogy(ratios, 100 * errors, style, label=name)
        right.hlines(100 * bound, ratios[0], ratios[-1], style[:2], ":", label="the paper's bound")
        worst = errors.max()
        report.claim(f"Jeans {name}: largest error", f"{bound:.1%}", f"{worst:.2%}", worst < bound)
    for panel, label in ((left, "time / free-fall time"), (right, "relative error, %")):
        panel.set(xlabel="λ / λ_J", ylabel=label)
        panel.legend()
    report.save(figure, "jeans")


def swing(report: Report) -> None:
    """A leading wave that swings and grows, against its linear equations."""
    figure, (left, right) = panels(1, 2)
    times, sizes = np.linspace(0, 4, 21), np.array([32, 64, 128, 256])
    fine = np.linspace(0, 4, 201)
    for n, name in enumerate("duv"):
        left.plot(fine, problems.swing_theory(fine)[:, n], f"C{n}", label=f"{name}, linear theory")
    left.plot(times, problems.swing(128, times), "k.")[0].set_label("measured on 128²")
    left.set(xlabel="Ωt", ylabel="amplitude / 10⁻⁶")
    left.legend()
    end = np.array([2.0])
    errors = [abs(problems.swing(n, end) / problems.swing_theory(end) - 1).max() for n in sizes]
    _draw_order(right, sizes, errors, "largest relative error of d, u, v at Ωt = 2")
    report.save(figure, "swing")
    report.claim("Swing: error at t = 2 on 128²", "", f"{errors[2]:.2%}", errors[2] < 0.02)
    _claim_order(report, "Swing: order", errors)


def slab(report: Report) -> None:
    """An isothermal slab that its own gravity holds together, in vacuum."""
    figure, (left, right) = panels(1, 2)
    sizes = np.array([32, 64, 128, 256])
    runs = [problems.slab(n) for n in sizes]
    z, before, after = runs[1]
    left.semilogy(z, before, label="sech² z, the equilibrium")
    left.semilogy(z, after, "k.", label="64 cells, after 10 crossing times")
    left.set(xlabel="z / scale height", ylabel="ρ / ρ₀")
    left.legend()
    drifts = [abs(after - before).max() for _, before, after in runs]
    _draw_order(right, sizes, drifts, "largest drift of ρ / ρ₀")
    report.save(figure, "slab")
    _claim_order(report, "Slab: order of the drift", drifts)


def _draw_order(panel: Any, sizes: Any, errors: list[float], label: str) -> None:
    panel.loglog(sizes, errors, "o-", label="measured")
    panel.loglog(sizes, errors[-1] * (sizes[-1] / sizes) ** 2, "k:", label="second order")
    panel.set(xlabel="cells on a side", ylabel=label)
    panel.set_xticks(sizes, map(str, sizes))
    panel.minorticks_off()
    panel.legend()


def _claim_order(report: Report, what: str, errors: list[float]) -> None:
    order = math.log2(errors[-2] / errors[-1])
    report.claim(what, "", f"{order:.2f}", order > 1.9)


def disc(report: Report) -> None:
    """A Toomre-unstable disc. Trailing waves have a positive stress."""
    run, densities = problems.unstable_disc((64, 64, 16) if report.quick else (128, 128, 24)), {}
    start = run.gas()[0].max()
    for t in (2.0, 3.0, 4.5, 6.0):
        run.run_to(t)
        densities[t] = run.gas()[0]
    draw_disc(report.folder / "disc.png", run.box, densities)
    alpha = run.solver.stress(densities[3.0], 3.0) / densities[3.0].mean()
    growth = densities[6.0].max() / start
    report.claim("Disc: gravitational stress / pressure at t = 3", "", f"{alpha:.2f}", alpha > 0)
    report.claim("Disc: growth of the peak density by t = 6", "", f"{growth:.0f} ×", growth > 30)


def run(report: Report) -> None:
    """All of the above."""
    for test in (jeans, swing, slab, disc):
        test(report)
