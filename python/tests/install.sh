#!/usr/bin/env bash
# Installs the package outside the checkout, as its users will: from a wheel, from the source package
# and from git. Each must then build and query an index. The git install takes the last commit.
# Usage: install.sh PATH-OF-THE-WHEEL PATH-OF-THE-SOURCE-PACKAGE
set -euo pipefail
root=$(cd "$(dirname "$0")/../.." && pwd)
wheel=$(realpath "$1") source=$(realpath "$2")
export CARGO_TARGET_DIR="${CARGO_TARGET_DIR:-$root/target}"
export MATURIN_PEP517_ARGS="--profile dev --config profile.dev.package.twopage.opt-level=0"
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
cd "$scratch"
python3 -m venv venv

for origin in "$wheel" "$source" "git+file://$root#subdirectory=python"; do
    venv/bin/pip install --quiet --disable-pip-version-check --no-cache-dir "$origin"
    venv/bin/python -c '
import importlib.resources, twopage
twopage.build("x.tp", {"Fe": "Iron"})
assert twopage.Index("x.tp")["Fe"] == b"Iron"
assert all((importlib.resources.files(twopage) / name).is_file() for name in ["py.typed", "_native.pyi"])
'
    venv/bin/pip uninstall --quiet --yes twopage
    rm x.tp
    echo "installed from $origin"
done
