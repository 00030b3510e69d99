campaign=@CAMPAIGN@
exec >>"$campaign/logs/$name.log" 2>&1
echo "--- started $(date): job $SLURM_JOB_ID on $(hostname), after ${SLURM_RESTART_COUNT:-0} requeue(s)"
@SETUP@
export HPCCILIA_THREADS=@THREADS@

# TERM would make the launcher kill the ranks outright, so both signals go on as USR1: checkpoint, and stop.
signalled=no
trap 'signalled=yes; kill -USR1 "$launcher" 2>/dev/null' USR1 TERM
@LAUNCHER@ @HPCCILIA@ run "$campaign/jobs/$name.yaml" -o "$campaign/cases/$name" &
launcher=$!
# A trapped signal ends `wait` early.
while kill -0 "$launcher" 2>/dev/null; do wait "$launcher"; done
wait "$launcher"
code=$?

# Requeue this task if its run only stopped early; otherwise record the failure.
if [ "$code" -ne 0 ]; then
    @HPCCILIA@ end-task "$campaign" "$name" --code "$code" --signalled "$signalled" --max-stalls @MAX_STALLS@ || exit 1
fi
exit "$code"
