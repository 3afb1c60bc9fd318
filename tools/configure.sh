#!/bin/sh
# Finds a Rust toolchain that is new enough, and writes the Makevars file named by $1.
# On Windows, $2 is R's architecture.
set -e
makevars=$1
minimum=$(sed -n 's/^rust-version = "\(.*\)".*/\1/p' src/rust/Cargo.toml)

stop() {
  cat >&2 <<END
------------------------------------------------------------------------
$1

$2
Then install stpsdl again.
------------------------------------------------------------------------
END
  exit 1
}

refuse() {
  stop "stpsdl needs Rust $minimum or newer (cargo and rustc), but $1." \
    'Install Rust from https://www.rust-lang.org/tools/install, or run
"rustup update" if you have rustup.'
}

# Whether the line of `--version` in $1 shows version $2 or a later one.
at_least() {
  echo "$1" | awk -v minimum="$2" '{
    split($2, have, "."); split(minimum, need, ".")
    exit !(have[1] * 1000 + have[2] >= need[1] * 1000 + need[2])
  }'
}

# An R started from a desktop often lacks rustup's folder on its path.
PATH="$PATH:$HOME/.cargo/bin"
for tool in cargo rustc; do
  version=$("$tool" --version 2>/dev/null) || refuse "$tool was not found"
  echo "using $version"
  at_least "$version" "$minimum" || refuse "this is $version"
done
if at_least "$version" 1.89; then features=avx512; else features=plain; fi
[ $features = avx512 ] || echo "leaving out AVX-512, which needs Rust 1.89"

# R for Windows is built with MinGW, and cannot link what Rust's default target makes.
triple=
if [ -n "$2" ]; then
  if [ "$2" = aarch64 ]; then triple=$2-pc-windows-gnullvm; else triple=$2-pc-windows-gnu; fi
  [ -d "$(rustc --print target-libdir --target "$triple" 2>/dev/null)" ] ||
    stop "stpsdl needs Rust's target $triple, which is not installed." \
      "Run: rustup target add $triple"
fi

# Most of the archive is code that nothing calls. CRAN's policy forbids stripping symbols.
case $(uname -s) in
  Linux) link="-Wl,--gc-sections,--exclude-libs,libstpsdl.a" ;;
  Darwin) link="-Wl,-dead_strip" ;;
  *) link= ;;
esac

# A release carries its crates, builds without a network and leaves nothing behind.
if [ -f src/rust/vendor.tar.xz ]; then mode=vendored; else mode=online; fi
echo "building the crates $mode"

sed -e "s|@MODE@|$mode|" -e "s|@RUST_BIN@|$(dirname "$(command -v cargo)")|" \
  -e "s|@FEATURES@|$features|" -e "s|@TRIPLE@|$triple|" -e "s|@LINK@|$link|" \
  "$makevars.in" > "$makevars"
