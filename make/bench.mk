# The benchmarks. Each is an example in tests/bench, with a target of its own. PARTS=NAME picks some of its parts.

RUN_BENCH := PATH="$(CLUSTER)/bin:$$PATH" $(CARGO_TARGET_DIR)/release/examples

.PHONY: bench bench-programs

bench: bench-filter bench-realm bench-operator ## Measure release builds beside their peers; see docs/performance.md

bench-programs: build-tools cluster-basics
	cargo build --locked --release --workspace --bins --examples
