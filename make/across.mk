# Entry across realms: the checkers that tests/across runs, all from Debian, and what an entry costs.

# `dev` builds sooner, and its figures say that they are a debug build's.
MEASURE_PROFILE ?= release
MEASURED := $(CARGO_TARGET_DIR)/$(MEASURE_PROFILE:dev=debug)

.PHONY: across-tools measure-across

test-e2e: across-tools

across-tools:
	.ci/install libsodium23 libxml2-utils opensaml-schemas python3-cryptography xmltooling-schemas

measure-across: build-tools cluster-basics ## Measure entry across realms, beside a login through an upstream provider
	.ci/install openssl
	cargo run --locked --release --package rollcall-signcryption --example signcryption-cost
	cargo build --locked --profile $(MEASURE_PROFILE) --workspace --bin rollcall-server --example across-cost
	PATH="$(CLUSTER)/bin:$$PATH" "$(MEASURED)/examples/across-cost"
