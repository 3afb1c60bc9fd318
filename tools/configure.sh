#!/bin/sh
# Finds a Rust toolchain that is new enough, and writes the Makevars file named by $1.
set -e
makevars=$1
minimum=$(sed -n 's/^rust-version = "\(.*\)".*/\1/p' src/rust/Cargo.toml)

refuse() {
  cat >&2 <<END
------------------------------------------------------------------------
stpsdl needs Rust $minimum or newer (cargo and rustc), but $1.

Install Rust from https://www.rust-lang.org/tools/install, or run
"rustup update" if you have rustup. Then install stpsdl again.
------------------------------------------------------------------------
END
  exit 1
}

# An R started from a desktop often lacks rustup's folder on its path.
PATH="$PATH:$HOME/.cargo/bin"
for tool in cargo rustc; do
  version=$("$tool" --version 2>/dev/null) || refuse "$tool was not found"
  echo "using $version"
  echo "$version" | awk -v minimum="$minimum" '{
    split($2, have, "."); split(minimum, need, ".")
    exit !(have[1] * 1000 + have[2] >= need[1] * 1000 + need[2])
  }' || refuse "this is $version"
done

# A release carries its crates, builds without a network and leaves nothing behind.
if [ -f src/rust/vendor.tar.xz ]; then mode=vendored; else mode=online; fi
echo "building the crates $mode"

sed -e "s|@MODE@|$mode|" -e "s|@RUST_BIN@|$(dirname "$(command -v cargo)")|" \
  "$makevars.in" > "$makevars"
