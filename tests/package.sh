#!/usr/bin/env bash
# Uses the crate from outside the checkout, as its users will: installed from its package and from
# git, and as a dependency without the command. The git install takes the last commit.
set -euo pipefail
root=$(cd "$(dirname "$0")/.." && pwd)
export CARGO_TARGET_DIR="${CARGO_TARGET_DIR:-$root/target}"
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT

cd "$root"
cargo package --quiet --locked -p twopage-keyfile -p twopage --no-verify --allow-dirty

# unpack CRATE: prints the folder into which it unpacked the crate's package.
unpack() {
    local name
    name="$1-$(cargo pkgid -p "$1" | sed 's/.*[#@]//')"
    tar -xf "$CARGO_TARGET_DIR/package/$name.crate" -C "$scratch"
    echo "$scratch/$name"
}
package=$(unpack twopage)
keyfile=$(unpack twopage-keyfile)

# The package expects twopage-keyfile in the registry. The unpacked one stands in for it.
cd "$package"
mkdir .cargo
echo "patch.crates-io.twopage-keyfile.path = '$keyfile'" >.cargo/config.toml
cargo update --quiet twopage-keyfile
cd "$scratch"

# installs NAME SOURCE...
installs() {
    cargo install --quiet --locked --debug --root "$1" "${@:2}" \
        --config profile.dev.package.twopage.opt-level=0 --config profile.dev.package.twopage-keyfile.opt-level=0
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
if grep -E '^(clap|twopage-keyfile|ureq|cc) ' <<<"$dependencies"; then
    echo "the library alone must not compile the command's dependencies, or any C" >&2
    exit 1
fi
echo "used as a library without the command's dependencies"
