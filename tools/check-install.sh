#!/bin/sh
# Installs a release as a user would, with the oldest Rust that it allows, and checks the refusals of
# a machine that cannot build it.
set -e
tarball="$(pwd)/$1"
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
cd "$work"
mkdir library cargo-home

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
if /usr/bin/rustc --version 2>/dev/null | grep -F "rustc $oldest."; then
  PATH="/usr/bin:$PATH"
else
  echo "Rust $oldest is not installed, so the build is NOT checked with it"
fi

# The oldest compiler takes minutes to optimise, and --as-cran builds the release optimised.
export CARGO_PROFILE_RELEASE_OPT_LEVEL=0
unset CARGO_TARGET_DIR
CARGO_HOME="$work/cargo-home" CARGO_NET_OFFLINE=true Rscript - "$tarball" <<'END'
install.packages(commandArgs(TRUE), lib = "library", repos = NULL)
library(stpsdl, lib.loc = "library")
table <- print(replicate_boston(draws = 5, splits = 5))
stopifnot(round(table$estimate[1:2], 5) == table$paper_estimate[1:2])
END
