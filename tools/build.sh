#!/bin/sh
# Builds .build/stpsdl_VERSION.tar.gz, without the crates.
set -e
rm -rf .build/source .build/stpsdl_*.tar.gz
mkdir -p .build/source

# R CMD build copies everything before it ignores anything, and cargo's cache is large.
tar -cf - --exclude ./.git --exclude ./.build --exclude ./src/rust/target . | tar -xf - -C .build/source
cd .build
R CMD build source
