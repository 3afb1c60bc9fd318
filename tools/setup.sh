#!/bin/sh
# Installs the Debian packages that are missing for a purpose: run, check or release.
set -e

run="r-base-core r-base-dev libopenblas0-pthread r-cran-cli r-cran-codetools
  r-cran-generics r-cran-mlbench"
check="$run pandoc qpdf xz-utils r-cran-callr r-cran-car r-cran-future r-cran-future.apply
  r-cran-glmnet r-cran-haven r-cran-jsonlite r-cran-knitr r-cran-lintr r-cran-lmtest r-cran-matrix
  r-cran-multcomp r-cran-rmarkdown r-cran-roxygen2 r-cran-sandwich r-cran-testthat r-cran-tibble
  r-cran-withr r-cran-aer r-cran-bit64 r-cran-broom r-cran-formula r-cran-insight
  r-cran-matchit r-cran-parameters r-cran-plm r-cran-survey r-cran-survival r-cran-xtable
  r-cran-xts r-cran-zoo"
release="$check devscripts qemu-user r-cran-pkgdown r-cran-xml2 texinfo texlive-fonts-recommended
  texlive-latex-base texlive-latex-recommended tidy"
case $1 in
  run) wanted=$run ;;
  check) wanted=$check ;;
  release) wanted=$release ;;
  *) echo "usage: setup.sh run|check|release" >&2; exit 2 ;;
esac

if [ "$1" != run ] && ! { cargo clippy --version && cargo fmt --version; } >/dev/null 2>&1; then
  echo "Installing clippy and rustfmt"
  rustup component add clippy rustfmt
fi

if ! command -v dpkg-query >/dev/null; then
  echo "This is not Debian, so nothing is installed. Make sure that you have:" $wanted
  exit 0
fi

missing=
for package in $wanted; do
  dpkg-query -W -f '${Status}' "$package" 2>/dev/null | grep -q 'ok installed' ||
    missing="$missing $package"
done

# A release is also built with the oldest Rust that it allows, unless Debian's is there already.
oldest=
if [ "$1" = release ] && [ ! -x /usr/bin/rustc ]; then
  oldest=$(sed -n 's/^rust-version = "\(.*\)".*/\1/p' src/rust/Cargo.toml)
fi
[ -n "$missing$oldest" ] || exit 0

[ "$(id -u)" = 0 ] && sudo= || sudo=sudo
$sudo apt-get update -qq
if [ -n "$oldest" ]; then
  version=$(apt-cache madison rustc-web | awk -v v="$oldest." 'index($3, v) == 1 { print $3; exit }')
  for package in ${version:+rustc-web cargo-web libstd-rust-web-dev libstd-rust-web-$oldest}; do
    missing="$missing $package=$version"
  done
fi
echo "Installing from Debian:$missing"
$sudo env DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends $missing
