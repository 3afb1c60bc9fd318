#!/bin/sh
# R CMD check, failing on a warning or an unexpected note: check.sh TARBALL [OPTION...]
set -e
tarball=$1
shift
mkdir -p .build/check

# These two checks need a network, and the manual's usual font needs a gigabyte of TeX.
export _R_CHECK_CRAN_INCOMING_REMOTE_=false _R_CHECK_SYSTEM_CLOCK_=false R_RD4PDF=times,hyper
# What CRAN asks of the tests.
export _R_CHECK_LIMIT_CORES_=TRUE _R_CHECK_THINGS_IN_CHECK_DIR_=true _R_CHECK_THINGS_IN_TEMP_DIR_=true
status=0
R CMD check --output=.build/check "$@" "$tarball" || status=$?

results=.build/check/stpsdl.Rcheck
if [ "$status" != 0 ]; then
  tail -n 100 "$results"/00install.out "$results"/tests/*.fail || true
  exit "$status"
fi
if [ -d "$results/tests" ]; then
  grep -h '^\[ FAIL' "$results/tests/testthat.Rout" | tail -n 1 |
    awk '{ print "testthat: " $12 " passed, " $3 " failed, " $9 " skipped" }'
fi
if grep -E '(WARNING|NOTE)$' "$results/00check.log" |
  grep -v -E '^Status|installed package size.*NOTE|CRAN incoming feasibility.*NOTE'; then
  exit 1
fi
