#!/bin/bash -l
# Written by `hpccilia sweep` for a job with one case: change the site file, not this.
@DIRECTIVES@
#SBATCH --output=slurm-%j.log
#SBATCH --open-mode=append
#SBATCH --requeue

names=(@CASE@)
