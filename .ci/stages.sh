# Shared by the scripts in this folder: named, timed stages, of which any may fail the run.

cd "$(dirname "${BASH_SOURCE[0]}")/.."
# uv installs no bytecode, so without a cache every child process would compile numpy again.
unset PYTHONDONTWRITEBYTECODE
SCRATCH=$(mktemp -d)
trap 'rm -rf "$SCRATCH"' EXIT

# stage NAME COMMAND...: runs the command, and prints its output in one piece when it ends.
# Under `set -e` even if it is a function, so never call this in a condition or an && list.
stage() {
    local name=$1 start=$SECONDS verdict=ok
    shift
    touch "$SCRATCH/$name.unproven"
    (set -euo pipefail; "$@") >"$SCRATCH/$name.log" 2>&1
    [ $? -eq 0 ] && rm "$SCRATCH/$name.unproven" || verdict=FAILED
    printf '%-20s %-7s %4d s\n' "$name" $verdict $((SECONDS - start)) >>"$SCRATCH/summary"
    printf '\n== %s: %s\n%s\n' "$name" $verdict "$(cat "$SCRATCH/$name.log")"
}

finish() {
    wait
    printf '\n%s\n%-28s %4d s\n' "$(cat "$SCRATCH/summary")" "in all" $SECONDS
    [ -s "$SCRATCH/summary" ] && ! compgen -G "$SCRATCH/*.unproven" >/dev/null
    exit
}

# debian COMMAND:PACKAGE...: installs the packages of the commands that are missing.
debian() {
    local pair missing=()
    for pair; do
        command -v "${pair%%:*}" >/dev/null || missing+=("${pair#*:}")
    done
    [ ${#missing[@]} -gt 0 ] || return 0
    apt-get update -qq
    DEBIAN_FRONTEND=noninteractive apt-get install -qq "${missing[@]}"
}

# The line of the README that sets up and ends in the given command.
readme_command() {
    grep -m1 "^python3 -m venv .*/$1" README.md
}
