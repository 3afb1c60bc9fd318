#!/bin/sh
# Checks that a release refuses a machine that cannot build it, and compiles under the oldest Rust
# that it allows. R CMD check --as-cran then builds it offline.
set -e
tarball="$(pwd)/$1"
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
cd "$work"

tar -xzf "$tarball"
expect_refusal() {
  (cd stpsdl && HOME="$work" PATH="$work/bin" ./configure) > refusal.log 2>&1 && exit 1
  grep "stpsdl needs Rust .* but $1" refusal.log
}
mkdir bin
for tool in sh sed awk cat uname dirname; do ln -s "$(command -v "$tool")" bin; done
expect_refusal "cargo was not found"
printf '#!/bin/sh\necho "cargo 1.70.0"\n' > bin/cargo
chmod +x bin/cargo
expect_refusal "this is cargo 1.70.0"

printf '#!/bin/sh\necho "rust 1.90.0"\n' | tee bin/cargo > bin/rustc
chmod +x bin/rustc
(cd stpsdl && PATH="$work/bin" sh tools/configure.sh src/Makevars.win x86_64) > refusal.log 2>&1 && exit 1
grep "rustup target add x86_64-pc-windows-gnu" refusal.log

# setup.sh puts Debian's there.
oldest=$(sed -n 's/^rust-version = "\(.*\)".*/\1/p' stpsdl/src/rust/Cargo.toml)
if ! /usr/bin/rustc --version 2>/dev/null | grep -F "rustc $oldest."; then
  echo "Rust $oldest is not installed, so the release is NOT checked with it"
  exit 0
fi
cd stpsdl/src/rust
tar -xf vendor.tar.xz
PATH="/usr/bin:$PATH" CARGO_HOME="$work/cargo" CARGO_TARGET_DIR="$work/target" R_HOME="$(R RHOME)" \
  cargo check --locked --offline --no-default-features \
  --config 'source.crates-io.replace-with="vendored"' --config 'source.vendored.directory="crates"'
