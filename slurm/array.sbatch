#!/bin/bash -l
# Written by `hpccilia sweep`, which writes it afresh each time: change the site file, not this.
@DIRECTIVES@

cases=(
@CASES@
)
names=("${cases[@]:SLURM_ARRAY_TASK_ID * @PACK@:@PACK@}")
