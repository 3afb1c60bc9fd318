#!/bin/sh
# Adds the crates to the tarball in .build, and writes the release to the repository's root.
set -e
name=$(basename .build/stpsdl_*.tar.gz)
rm -rf .build/dist stpsdl_*.tar.gz
mkdir -p .build/dist
cargo vendor --quiet --locked --manifest-path src/rust/Cargo.toml .build/dist/crates >/dev/null
cd .build/dist
tar -xzf "../$name"
tar -cf - crates | xz -6 > stpsdl/src/rust/vendor.tar.xz
tar -czf "../../$name" stpsdl

size=$(wc -c < "../../$name")
echo "$name: $size bytes"
[ "$size" -lt 10000000 ] || { echo "CRAN takes no more than 10 MB" >&2; exit 1; }
