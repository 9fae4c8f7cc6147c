#!/bin/bash
# Scaling on a real cluster. Submit from the checkout, in an environment whose mpi4py uses the
# cluster's MPI (docs/mpi.md):  sbatch --nodes=32 --account=... perf/cluster.slurm
#SBATCH --job-name=numbapoisson-scaling
#SBATCH --nodes=4
#SBATCH --exclusive
#SBATCH --time=02:00:00
set -euo pipefail

# Physical cores: Slurm counts hardware threads.
per_node=$(lscpu --parse=core,socket | grep -v '^#' | sort -u | wc -l)
cores=()
for ((nodes = 1; nodes <= SLURM_JOB_NUM_NODES; nodes *= 2)); do
    cores+=($((nodes * per_node)))
done

export NUMBA_CACHE_DIR=${NUMBA_CACHE_DIR:-$PWD/build/numba-cache}
export NUMBAPOISSON_LAUNCHER="srun --ntasks={ranks} --cpus-per-task={threads} \
--hint=nomultithread --distribution=block,Pack"

numbapoisson warm --dtype float64
python -m perf.scaling --out "scaling-$SLURM_JOB_ID" --cores "${cores[@]}" \
    --threads 1 4 --strong 512 1024 --weak 32 64
