#!/usr/bin/env bash
# Installs the last commit with pip, as a wheel and from a git URL, and runs the demo and the page.
set -euo pipefail
repository=$(git -C "$(dirname "$0")" rev-parse --show-toplevel)
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
cd "$scratch"

check_page() (
    export SKYRANK_DATA_DIR=data
    environment/bin/skyrank load
    SKYRANK_WEB__PORT=0 environment/bin/skyrank serve 2>serve.log &
    trap 'kill $!; wait' EXIT
    until address=$(grep -om1 'http://127.0.0.1:[0-9]*' serve.log); do
        kill -0 $!
        sleep 1
    done
    curl --fail --fail-early --silent --show-error "$address/" "$address/static/page.css" >/dev/null
)

install_and_run() {
    "${PYTHON:-python3}" -m venv --clear environment
    environment/bin/pip install --quiet "$1"
    test -s environment/lib/python*/site-packages/skyrank/result.schema.json
    environment/bin/skyrank demo
    environment/bin/skyrank init configuration/skyrank.toml
    rm -r configuration
    check_page
    echo "Passed: $1"
}

git clone --quiet "$repository" source
"${PYTHON:-python3}" -m venv environment
environment/bin/pip wheel --quiet --no-deps --wheel-dir wheels ./source
rm -rf source
install_and_run wheels/skyrank-*.whl
install_and_run "git+file://$repository"
