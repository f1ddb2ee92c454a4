# tests/faults makes its networks with iproute2, and its one-time codes with oathtool.

SEED ?= $(shell date +%s)
MINUTES ?= 10

.PHONY: fault-tools test-faults

test-e2e: $(if $(filter faults,$(SUITES)),fault-tools)

fault-tools:
	.ci/install iproute2 mount oathtool openssl util-linux

test-faults: build-tools cluster-basics fault-tools ## A long run of the fault suite: make test-faults SEED=7 MINUTES=10
	cargo build --locked --workspace --bins
	PATH="$(CLUSTER)/bin:$$PATH" ROLLCALL_TEST_SEED=$(SEED) ROLLCALL_TEST_MINUTES=$(MINUTES) \
	  cargo test --locked --workspace --test faults -- run::
