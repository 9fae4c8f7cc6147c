"""The paper's recipe written plainly with scipy.fft: what a Python user would otherwise do."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from numbapoisson import Box


def potential(
    box: Box, rho: NDArray[np.float64], t: float, workers: int = 1
) -> NDArray[np.float64]:
    """Remap, pad z fourfold, multiply by the Green's function for α = 1.1, and remap back."""
    (nx, ny, nz), (dx, dy, dz) = box.shape, box.spacing
    tilt, enclosure = box.shear_offset(t) / box.size[0], 1.1 * box.size[2]
    ky = 2 * np.pi * fft.rfftfreq(ny, dy)[:, None]
    phase = np.exp(1j * ky * tilt * box.x[:, None, None])
    spectrum = fft.rfft(rho, axis=1, workers=workers) / phase
    spectrum = fft.fftn(spectrum, (nx, 4 * nz), axes=(0, 2), workers=workers)
    k = np.hypot(2 * np.pi * fft.fftfreq(nx, dx)[:, None, None] + tilt * ky, ky)
    kz = 2 * np.pi * fft.fftfreq(4 * nz, dz)
    sine, cosine = np.sin(kz * enclosure), np.cos(kz * enclosure)
    with np.errstate(divide="ignore", invalid="ignore"):
        green = -(np.exp(-k * enclosure) * (kz * sine / k - cosine) + 1) / (k**2 + kz**2)
        green[0, 0] = (kz * enclosure * sine + cosine - 1) / kz**2
    green[0, 0, 0] = enclosure**2 / 2
    spectrum *= green
    spectrum = fft.ifftn(spectrum, axes=(0, 2), workers=workers, overwrite_x=True)[:, :, :nz]
    return np.asarray(4 * np.pi * fft.irfft(spectrum * phase, ny, axis=1, workers=workers))
