#!/usr/bin/env bash
# Install the committed tree as a user would, outside the clone, from a wheel (built from the sdist)
# and from a git URL. Run a balanced and a three-phase study from each. It needs git and the index.
#
#   scripts/check_install.sh [wheel] [git]
#
# The newest allowed dependencies are installed, not the pins. uv is used if it is on the PATH.
# Each study is one day of an example; FULL=1 runs the paper's year and the whole three-phase
# example instead. CORES is Snakemake's, 2 by default.
set -euo pipefail

root=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd -P)
work=$(mktemp -d)
trap '[ $? = 0 ] && rm -rf "$work" || echo "Failed; the files are in $work" >&2' EXIT
unset PYTHONPATH PYTHONDONTWRITEBYTECODE # without bytecode, each job takes three times as long
cores=${CORES:-2}
cd "$work"

# environment FOLDER REQUIREMENT
environment() {
    "${PYTHON:-python3}" -m venv "$1"
    if command -v uv >/dev/null; then
        uv pip install --quiet --python "$1/bin/python" "$2"
    else
        "$1/bin/pip" install --quiet "$2"
    fi
}

# study NAME EXAMPLE: run it in a new study folder, then move the folder.
study() (
    fairdhc init "$1" 2>/dev/null
    cd "$1"
    if [ -z "${FULL:-}" ]; then
        grep -Ev '^(results|period|step_minutes|scenarios):' "config/examples/$2.yaml" >>config.yaml
        printf '%s\n' 'period: {start: 2013-06-21, end: 2013-06-21}' 'step_minutes: 60' \
            'scenarios: [s1f2]' >>config.yaml
    elif [ "$2" != quick ]; then
        grep -v '^results:' "config/examples/$2.yaml" >>config.yaml
    fi
    log=$work/$1.log SECONDS=0
    snakemake --cores "$cores" >"$log" 2>&1 || { tail -40 "$log" && exit 1; }
    grep -q 'Figure 17' results/report.html
    echo "$1: a report in $SECONDS s, after $(wc -l <"$log") lines on the screen"

    cd .. && mv "$1" "$1 moved" && cd "$1 moved"
    snakemake --cores "$cores" --dry-run >"$log" 2>&1
    grep -q 'Nothing to be done' "$log"
    echo "$1: nothing runs again after the folder is moved"
)

[ $# -gt 0 ] || set -- wheel git
for source; do
    case $source in
        wheel)
            git clone --quiet "$root" clone
            environment builder build
            builder/bin/python -m build --outdir dist clone >build.log
            rm -rf clone
            environment wheel-env dist/*.whl
            ;;
        git) environment git-env "git+file://${root// /%20}" ;;
        *) echo "usage: $0 [wheel] [git]" >&2 && exit 2 ;;
    esac
    (
        export PATH=$work/$source-env/bin:$PATH XDG_CACHE_HOME=$work/$source-cache
        echo "$source: Snakemake $(snakemake --version), pandas" \
            "$(python -c 'import pandas; print(pandas.__version__)')"
        study "$source-balanced" quick
        study "$source-three-phase" ieee37_unbalanced
    )
done
