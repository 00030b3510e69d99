signalled=no
trap 'signalled=yes' USR1 TERM

# The campaign is the argument, or else the one that holds this script. SLURM runs a copy, so it is asked for the original.
campaign=${1:-$(dirname "${BASH_SOURCE[0]}")/..}
if [ $# -eq 0 ] && [ ! -f "$campaign/campaign.json" ]; then
    script=$(env -u SLURM_CLUSTERS -u SLURM_JSON -u SLURM_YAML scontrol show job "$SLURM_JOB_ID" | sed -n 's/^ *Command=//p' | head -n 1)
    campaign=$(dirname "$script")/..
fi
if [ ! -f "$campaign/campaign.json" ]; then
    echo "error: there is no campaign at $campaign; give its directory after the script's name" >&2
    exit 2
fi
campaign=$(realpath "$campaign")

for name in "${names[@]}"; do
    echo "--- started $(date): job $SLURM_JOB_ID on $(hostname), after ${SLURM_RESTART_COUNT:-0} requeue(s)" >>"$campaign/logs/$name.log"
done
exec >>"$campaign/logs/${names[0]}.log" 2>&1
export SLURM_EXPORT_ENV=ALL # or under --export=NONE the ranks would lose what is set here
# Open MPI 4 and 5, Intel MPI and MVAPICH would bind ranks to cores without regard to our threads, or to other jobs on the node.
export OMPI_MCA_hwloc_base_binding_policy=none PRTE_MCA_hwloc_default_binding_policy=none
export I_MPI_PIN=off MV2_ENABLE_AFFINITY=0
# Where SLURM gives a task more CPUs than it asked for, this disagrees with SLURM_CPUS_PER_TASK, and the srun in mpirun fails.
unset SLURM_TRES_PER_TASK
@SETUP@
export HPCCILIA_THREADS=@THREADS@

launchers=()
for name in "${names[@]}"; do
    @LAUNCHER@@HPCCILIA@ run "$campaign/jobs/$name.yaml" -o "$campaign/cases/$name" >>"$campaign/logs/$name.log" 2>&1 &
    launchers+=($!)
done

# Launchers differ in what they do with a signal, so runs are told to stop by a file. One that is starting clears it.
codes=()
for launcher in "${launchers[@]}"; do
    while kill -0 "$launcher" 2>/dev/null; do
        if [ "$signalled" = no ]; then
            wait "$launcher" || true # a trapped signal ends it early
            continue
        fi
        for name in "${names[@]}"; do touch "$campaign/cases/$name/stop" 2>/dev/null || true; done
        sleep 0.2
    done
    wait "$launcher" && codes+=(0) || codes+=($?)
done

# Requeue this task if a run only stopped early, and record any failure.
worst=$(printf '%s\n' "${codes[@]}" | sort -n | tail -n 1)
if [ "$worst" -ne 0 ]; then
    @HPCCILIA@ end-task "$campaign" "${names[@]}" "${codes[@]/#/--code=}" --signalled "$signalled" --max-stalls @MAX_STALLS@ || exit 1
fi
exit "$worst"
