# A site file: your cluster's settings, for `hpccilia sweep --site`.
# Every key is optional. Those with a value show their default.

partition: # such as compute
account: # such as ab123
modules: [] # loaded in order, such as [gcc/13, openmpi/4.1]
setup: [] # shell lines that run, as written, before each case
launcher: srun # such as "srun --mpi=pmix", or mpirun; the count of ranks is added, and one rank needs none
sbatch: [] # more options, such as [--qos=long, --nodes=1]; each replaces ours of that name, or its opposite

ranks: auto # MPI ranks a case; auto takes the most that are 70% efficient, or from 8 cases the fewest that finish in time
max_ranks: 32 # that auto may take
cpus_per_task: 1 # threads a rank
memory: auto # for the whole case, such as 8G; none leaves it to the site, as --mem among the options does
cases_per_task: 1 # side by side on one node, each with one rank; for sites that allot whole nodes
time: 12:00:00 # of each job; a case that needs longer checkpoints and requeues itself

throttle: # the most tasks of one array that run at once
max_queued: # the most tasks that you may have in the queue; by default, until SLURM refuses one
max_array_size: 1000 # a larger sweep is split into several arrays
max_stalls: 3 # a task that stops this many times in a row without progress fails

# Larger cases may have their own partition, ranks, cpus_per_task, cases_per_task, memory and time:
# sizes:
#   - {from_cilia: 2000, ranks: 64, time: 1-00:00:00}
