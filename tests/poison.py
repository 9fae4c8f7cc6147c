"""Fill a solver's scratch with NaN, so that reading anything stale shows in the result."""

import numpy as np

_WORKER = (
    "halves",
    "x_stage",
    "x_lines",
    "y_lines",
    "factors",
    "derivative",
    "phases",
    "derivative_kx",
)
_METHOD = ("lines", "force_lines", "spectra", "scratch", "faces", "strip", "weights")
_METHOD += ("factors", "loss", "leaving", "mean")


def poison(solver):
    pipeline = solver._pipeline
    for buffer in getattr(pipeline, "_buffers", None) or pipeline._spectra:
        buffer[:] = 255
    for passes in getattr(pipeline, "_all_passes", [pipeline.passes]):
        for worker, own in zip(passes.workers, passes.methods, strict=True):
            arrays = [getattr(worker, name) for name in _WORKER]
            arrays += [getattr(own, name) for name in _METHOD if name in own.type.members]
            for array in (*arrays, worker.columns.plane, worker.columns.force):
                array[...] = complex(np.nan, np.nan) if np.iscomplexobj(array) else np.nan
