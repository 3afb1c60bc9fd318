# Each target installs the Debian packages it needs, and says which.

CARGO := cargo
MANIFEST := --manifest-path src/rust/Cargo.toml

# R CMD check builds in a copy; pointing it here spares the cold build.
export CARGO_TARGET_DIR ?= $(CURDIR)/src/rust/target

.PHONY: boston install check check-rust check-generated lint check-r generate tarball dist \
	check-release check-portable bench tables studies site setup-run setup-check setup-release

boston: install
	Rscript -e 'set.seed(1); stpsdl::replicate_boston()'

install: setup-run
	Rscript -e 'invisible(dir.create(Sys.getenv("R_LIBS_USER"), FALSE, TRUE))'
	R CMD INSTALL .

check: check-rust check-generated lint check-r

check-rust: setup-check
	$(CARGO) fmt $(MANIFEST) --all --check
	$(CARGO) clippy $(MANIFEST) --locked --release --workspace --all-targets -- -D warnings
	$(CARGO) test $(MANIFEST) --locked --release --workspace

generate: setup-check install
	Rscript tools/generate.R

check-generated: setup-check install
	Rscript tools/generate.R --check

lint: setup-check install
	Rscript tools/lint.R

tarball: setup-check
	sh tools/build.sh

check-r: tarball
	STPSDL_SLOW_TESTS=true TESTTHAT_PARALLEL=true sh tools/check.sh .build/stpsdl_*.tar.gz --no-manual

dist: tarball
	sh tools/vendor.sh

# The tests are left to check-r, which runs the slow ones too.
check-release: setup-release dist check-portable site
	sh tools/check-install.sh stpsdl_*.tar.gz
	sh tools/check.sh stpsdl_*.tar.gz --as-cran --no-tests

# An emulated processor without AVX takes the portable path, in faer too.
check-portable: setup-release
ifeq ($(shell uname -sm),Linux x86_64)
	CARGO_TARGET_X86_64_UNKNOWN_LINUX_GNU_RUNNER="qemu-x86_64 -cpu Nehalem" \
		$(CARGO) test $(MANIFEST) --locked --release --workspace -- in_every_layout tied_designs
endif

site: setup-release install
	Rscript tools/site.R

bench: setup-check install
	Rscript bench/speed.R $(ARGS)
	Rscript bench/speed-families.R
	Rscript bench/speed-sparse.R
	Rscript bench/speed-elastic.R
	Rscript bench/speed-python.R
	Rscript bench/review.R
	Rscript bench/causal-speed.R
	Rscript bench/curves-speed.R $(ACIC)
	Rscript bench/scaling.R
	Rscript bench/growth.R
	Rscript bench/interrupt.R

tables: setup-check install
	Rscript bench/tables.R

studies: setup-check install
	Rscript bench/early-stop.R
	Rscript bench/variance.R
	Rscript bench/panel-variance.R
	Rscript bench/runaway.R
	Rscript bench/families.R
	Rscript bench/marginal.R
	Rscript bench/iv-coverage.R
	Rscript bench/treatment-coverage.R
	$(if $(ACIC),Rscript bench/treatment-data.R $(dir $(ACIC)))
	Rscript bench/clustered-iv.R
	Rscript bench/grouped.R
	Rscript bench/panels.R
	Rscript bench/safeguards.R
	Rscript bench/stress.R
	Rscript bench/few-spare.R
	Rscript bench/defaults.R
	Rscript bench/curves.R linear others paper $(ACIC)

setup-run setup-check setup-release:
	@sh tools/setup.sh $(@:setup-%=%)
