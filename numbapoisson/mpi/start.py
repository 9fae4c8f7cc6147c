"""Make a pipeline collectively: check that the ranks agree, and that their blocks tile the grid."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
from mpi4py import MPI

from ..layout.regions import cells, check_tiling, region_of
from ..layout.stages import automatic_blocks, plan_layout
from ..pipeline.local import LocalPipeline
from ..pipeline.settings import Settings, checked_threads
from .agreement import require_equal, together
from .distributed import DistributedPipeline
from .node import default_threads, node_share


def open_pipeline(
    comm: Any, read_settings: Callable[[], Settings], block: Any, threads: Any
) -> LocalPipeline | DistributedPipeline:
    """The pipeline of this rank. If it raises, it does so on every rank."""
    if not isinstance(comm, MPI.Intracomm) or comm == MPI.COMM_NULL:
        raise TypeError(f"comm must be an mpi4py communicator that holds this rank, got {comm!r}")
    settings = together(comm, read_settings)
    require_equal(comm, {**vars(settings), "whether block is given": block is not None})
    if block is None:
        blocks = automatic_blocks(settings.shape, comm.size, settings.split)
    else:
        own = together(comm, lambda: region_of(block, settings.box.shape))
        blocks = np.empty((comm.size, 2, 3), np.int64)
        comm.Allgather(own, blocks)
        together(comm, lambda: check_tiling(blocks, settings.shape, comm.rank))
    share = node_share(comm, int(cells(blocks[comm.rank])))
    count = together(
        comm, lambda: default_threads(share) if threads is None else checked_threads(threads)
    )
    if comm.size == 1:
        return LocalPipeline(settings, count)
    layout, private = plan_layout(blocks, settings.shape, settings.split), comm.Dup()

    def build() -> DistributedPipeline:
        return DistributedPipeline(private, settings, count, layout, share.memory)

    try:
        # Rank 0 goes first, so that with a shared cache only one rank ever compiles.
        first = together(comm, lambda: build() if comm.rank == 0 else None)
        return together(comm, lambda: first or build())
    except Exception:
        private.Free()
        raise
