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

# debian NEED:PACKAGE...: installs the packages of the commands, or files, that are missing.
debian() {
    local pair missing=()
    for pair; do
        command -v "${pair%%:*}" >/dev/null || [ -f "${pair%%:*}" ] || missing+=("${pair#*:}")
    done
    [ ${#missing[@]} -gt 0 ] || return 0
    apt-get update -qq
    DEBIAN_FRONTEND=noninteractive apt-get install -qq "${missing[@]}"
}

# The newest CPython on the path or in pyenv, if it is newer than python3. Only a final release with
# the global lock is sure to load an abi3 library and to have wheels of the dependencies.
newer_python() {
    local python ask='
import sys, sysconfig
usable = sys.implementation.name == "cpython" and sys.version_info.releaselevel == "final"
if usable and not sysconfig.get_config_var("Py_GIL_DISABLED") and sys.version_info[1] > int(sys.argv[1]):
    print(*sys.version_info[1:3], sys.executable)'
    local minor
    minor=$(python3 -c 'import sys; print(sys.version_info[1])')
    for python in $(compgen -c python3. | grep -Ex 'python3\.[0-9]+' | sort -u) \
        "${PYENV_ROOT:-$HOME/.pyenv}"/versions/3.*/bin/python3; do
        "$python" -c "$ask" "$minor" 2>/dev/null || true
    done | sort -n -k1,1 -k2,2 | tail -n1 | cut -d' ' -f3-
}

# The line of the README that sets up and ends in the given command.
readme_command() {
    grep -m1 "^python3 -m venv .*/$1" README.md
}
