# shellcheck shell=bash
# One job that uses the CPU time which the foreground leaves, and that can be paused.

BACKGROUND=

# in_background COMMAND...
# Neither the command's output nor its failure is reported, so the foreground must repeat the work.
in_background() {
  # A process group of its own, so that signals reach the job's children.
  set -m
  (renice -n 19 -p "$BASHPID" && "$@") </dev/null >/dev/null 2>&1 &
  BACKGROUND=$!
  set +m
  trap 'signal_background TERM; signal_background CONT' EXIT
}

# signal_background SIGNAL
signal_background() { [[ -z $BACKGROUND ]] || kill "-$1" -- "-$BACKGROUND" 2>/dev/null || true; }

wait_for_background() {
  [[ -z $BACKGROUND ]] || wait "$BACKGROUND" || true
  BACKGROUND=
}
