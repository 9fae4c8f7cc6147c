"""Shearing waves whose vertical integrals are done by adaptive quadrature."""

import math
from fractions import Fraction

import numpy as np
from scipy.integrate import quad


def centres(box, axis, ghosts=0):
    cells = np.arange(-ghosts, box.shape[axis] + ghosts) + 0.5
    return box.center[axis] - box.size[axis] / 2 + cells * box.spacing[axis]


def column(profile, k, heights, bottom, top):
    """Φ and Φ' for 4πG = 1."""

    def integral(kernel, z):
        split = min(max(z, bottom), top)
        parts = [(bottom, split, 1), (split, top, -1)]
        options = {"epsabs": 1e-14, "epsrel": 1e-13, "limit": 200, "full_output": True}
        return sum(
            quad(lambda s, side=side: kernel(abs(z - s), side) * profile(s), lo, hi, **options)[0]
            for lo, hi, side in parts
        )

    def green(distance, _):
        return -math.exp(-k * distance) / (2 * k) if k else distance / 2

    def slope(distance, side):
        return side * math.exp(-k * distance) / 2

    return [np.array([integral(kernel, z) for z in heights]) for kernel in (green, slope)]


def disc(box, t, height, ghosts=0, G=1.0):
    """ρ, Φ with ghosts, and g, for a layer that carries three waves, each the least wound one."""
    x, y, z = (centres(box, axis, ghosts) for axis in range(3))
    x, y = x[:, None, None], y[None, :, None]
    bottom, top = box.center[2] - box.size[2] / 2, box.center[2] + box.size[2] / 2
    rho, phi, g = 0, 0, 0
    for amplitude, m, n, lift in [
        (1, 0, 0, 0.1),
        (0.5, 1, 1, -0.2),
        (0.3, -2, 3, 0.15),
        (0.2, 1, 0, 0),
    ]:
        turns = n * math.prod(
            map(Fraction, (box.q, box.omega, t, box.size[0], 1 / Fraction(box.size[1])))
        )
        kx = 2 * np.pi * float(m + turns - round(turns)) / box.size[0]
        ky = 2 * np.pi * n / box.size[1]

        def profile(s, lift=lift):
            return np.exp(-0.5 * ((s - box.center[2] - lift) / height) ** 2)

        potential, slope = column(profile, math.hypot(kx, ky), z, bottom, top)
        angle = kx * x + ky * y + m
        cosine, sine = amplitude * np.cos(angle), amplitude * np.sin(angle)
        rho, phi = rho + cosine * profile(z), phi + cosine * potential
        g = g + np.array([kx * sine * potential, ky * sine * potential, -cosine * slope])
    inside = (..., *[slice(ghosts, -ghosts or None)] * 3)
    return rho[inside], 4 * np.pi * G * phi, 4 * np.pi * G * g[inside]
