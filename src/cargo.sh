#!/bin/sh
# Builds libstpsdl.a into this folder: cargo.sh MODE RUST_BIN [TARGET_TRIPLE]
set -e
mode=$1
PATH="$PATH:$2"
triple=$3
set -- build --lib --release --locked --manifest-path rust/Cargo.toml ${triple:+--target "$triple"}

if [ "$mode" = vendored ]; then
  scratch="$(pwd)/rust/vendor"
  trap 'rm -rf "$scratch"' EXIT
  mkdir -p "$scratch"
  xz -dc rust/vendor.tar.xz | (cd "$scratch" && tar -xf -)
  CARGO_HOME="$scratch/home"
  CARGO_TARGET_DIR="$scratch/target"
  export CARGO_HOME
  set -- "$@" -j 2 --offline \
    --config 'source.crates-io.replace-with="vendored"' \
    --config 'source.vendored.directory="rust/vendor/crates"'
fi

CARGO_TARGET_DIR=${CARGO_TARGET_DIR:-rust/target}
export CARGO_TARGET_DIR
cargo "$@"
cp "$CARGO_TARGET_DIR/${triple:+$triple/}release/libstpsdl.a" .
