# shellcheck shell=bash
# For scripts made of functions named stage_NAME, which the user may pick from.

# choose_stages "USUAL... [| ON_REQUEST...]" [CHOSEN...]
choose_stages() {
  local known=${1/| /} usual=${1%|*} stage
  shift
  for stage in "$@"; do
    case $stage in
      -h | --help) usage && exit 0 ;;
      *) [[ " $known " == *" $stage "* ]] || die "unknown stage '$stage'; choose from: $known" ;;
    esac
  done
  read -ra STAGES <<<"${*:-$usual}"
}

run_stages() {
  local stage began
  cd "$ROOT" || exit
  for stage in "${STAGES[@]}"; do
    began=$SECONDS
    say "${0##*/} $stage"
    "stage_$stage"
    say "${0##*/} $stage passed in $((SECONDS - began)) s"
  done
}
