#!/bin/sh
# Installs a release as a user would, and checks the refusals of a machine that cannot build it.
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
for tool in sh sed awk cat; do ln -s "$(command -v "$tool")" bin; done
expect_refusal "cargo was not found"
printf '#!/bin/sh\necho "cargo 1.70.0"\n' > bin/cargo
chmod +x bin/cargo
expect_refusal "this is cargo 1.70.0"

unset CARGO_TARGET_DIR
CARGO_HOME="$work/cargo-home" CARGO_NET_OFFLINE=true Rscript - "$tarball" <<'END'
install.packages(commandArgs(TRUE), lib = "library", repos = NULL)
library(stpsdl, lib.loc = "library")
table <- print(replicate_boston(draws = 5, splits = 5))
stopifnot(round(table$estimate[1:2], 5) == table$paper_estimate[1:2])
END
