#!/usr/bin/env bash
# Uses the crate from outside the checkout, as its users will: installed from its package and from
# git, and as a dependency without the command. The git install takes the last commit.
set -euo pipefail
root=$(cd "$(dirname "$0")/.." && pwd)
export CARGO_TARGET_DIR="${CARGO_TARGET_DIR:-$root/target}"
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT

(cd "$root" && cargo package --quiet --locked -p twopage --no-verify --allow-dirty)
version=$(cd "$root" && cargo pkgid -p twopage | sed 's/.*[#@]//')
tar -xf "$CARGO_TARGET_DIR/package/twopage-$version.crate" -C "$scratch"
cd "$scratch"
package="$scratch/twopage-$version"

# installs NAME SOURCE...
installs() {
    cargo install --quiet --locked --debug --root "$1" "${@:2}"
    "$1/bin/twopage" build --quiet "$package/fixtures/elements.tsv" -o "$1.tp"
    [ "$("$1/bin/twopage" get "$1.tp" Fe)" = Iron ]
    echo "installed from the $1"
}
installs package --path "$package"
installs repository --git "file://$root" twopage

cargo new --quiet --vcs none user
cd user
cargo add --quiet twopage --path "$package" --no-default-features
cat > src/main.rs <<'RUST'
fn main() -> twopage::Result<()> {
    let index = twopage::Index::open("../package.tp")?;
    assert_eq!(index.get("Fe")?, Some(&b"Iron"[..]));
    Ok(())
}
RUST
cargo run --quiet
dependencies=$(cargo tree --prefix none)
grep -q '^memmap2 ' <<<"$dependencies"
if grep '^clap' <<<"$dependencies"; then
    echo "the library alone must not compile clap" >&2
    exit 1
fi
echo "used as a library without clap"
