#!/usr/bin/env bash
# 4,096 shapes of the airfoil with manufacturing errors. Each rank solves whole shapes, so all 64 stay busy.
# Usage: sbatch jobs/airfoil-samples.sbatch [OPTION]...
#SBATCH --job-name=frsg_mpi
#SBATCH --ntasks=64
#SBATCH --time=00:15:00
set -euo pipefail
# shellcheck source=jobs/site.sh
source jobs/site.sh

launch jobs/airfoil-errors.toml --preset samples --output airfoil-samples.out --resume "$@"
