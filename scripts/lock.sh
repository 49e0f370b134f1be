#!/usr/bin/env bash
# Write the two lock files again, with the newest versions that fit together. It needs uv.
set -euo pipefail
cd "$(dirname "$0")/.."
lock() {
  uv pip compile pyproject.toml --quiet --universal --python-version 3.11 --upgrade \
    --no-header --no-annotate --output-file "requirements/$1.lock" "${@:2}"
}
lock all --extra all --extra dev
lock pypsa --extra pypsa --extra report --extra cluster --extra formats --extra dev
