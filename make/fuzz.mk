# Coverage-guided fuzzing of our parsers. The code forbids `unsafe`, so it needs no sanitizer and no nightly compiler.

CARGO_FUZZ_VERSION := 0.13.2
FUZZ := $(CACHE)/fuzz
# Unoptimised code builds in minutes. For a long run, FUZZ_PROFILE=--release pays.
FUZZ_PROFILE ?= --dev
CARGO_FUZZ = PATH="$(FUZZ)/bin:$$PATH" cargo fuzz $(1) $(FUZZ_PROFILE) --sanitizer none --target-dir "$(FUZZ)/target"

SECONDS ?= 60
TARGETS ?= $(basename $(notdir $(wildcard fuzz/targets/*.rs)))

.PHONY: fuzz fuzz-tools

# The workspace's lock file is copied, so that the versions that are fuzzed are those that ship.
fuzz: fuzz-tools ## Fuzz each parser for SECONDS=60; TARGETS='saml paths' picks some
	cp Cargo.lock fuzz/Cargo.lock
	$(call CARGO_FUZZ,build)
	failed=; for target in $(TARGETS); do \
	  mkdir -p "$(FUZZ)/corpus/$$target"; \
	  $(call CARGO_FUZZ,run) $$target "$(FUZZ)/corpus/$$target" -- \
	    -max_total_time=$(SECONDS) -timeout=20 -rss_limit_mb=512 -verbosity=0 -print_final_stats=1 || failed="$$failed $$target"; \
	done; [ -z "$$failed" ] || { echo "Failed:$$failed. The inputs are in fuzz/artifacts."; exit 1; }

fuzz-tools: build-tools
	"$(FUZZ)/bin/cargo-fuzz" --version 2>/dev/null | grep -qF $(CARGO_FUZZ_VERSION) || \
	  cargo install --locked --debug --version $(CARGO_FUZZ_VERSION) --root "$(FUZZ)" --target-dir "$(FUZZ)/tool" cargo-fuzz
