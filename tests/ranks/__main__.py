"""`python -m mpi4py -m tests.ranks SIZE CHECK...`: run checks on the ranks of a real job."""

import sys
import warnings

from mpi4py import MPI

from . import agreement, errors, resources

warnings.simplefilter("error")
comm = MPI.COMM_WORLD
# With the launcher of another MPI, every process would be a world of one and pass.
assert comm.size == int(sys.argv[1]), f"the world has {comm.size} ranks"
for name in sys.argv[2:]:
    next(vars(module)[name] for module in (agreement, errors, resources) if name in vars(module))(
        comm
    )
    comm.Barrier()
    if comm.rank == 0:
        print(f"{name} passed on {comm.size} ranks", flush=True)
