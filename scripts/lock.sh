#!/usr/bin/env bash
# Write the two lock files again. It needs uv. Pins stay as they are, unless you give --upgrade for
# the newest versions that fit together.
set -euo pipefail
cd "$(dirname "$0")/.."
lock() {
  uv pip compile pyproject.toml --quiet --universal --python-version 3.11 \
    --no-header --no-annotate --output-file "requirements/$1.lock" "${@:2}"
}
lock all --extra all --extra dev --extra docs "$@"
lock pypsa --extra pypsa --extra report --extra cluster --extra formats --extra dev "$@"
