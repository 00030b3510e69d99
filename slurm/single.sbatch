#!/bin/bash -l
# Written by `hpccilia sweep` for a job with one case: change the site file, not this.
@DIRECTIVES@

names=(@CASE@)
