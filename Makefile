# Builds and tools are cached outside the checkout.
CACHE ?= $(HOME)/.cache/rollcall
export CARGO_TARGET_DIR ?= $(CACHE)/target

# Each folder of tests/ with a main.rs is a suite. The cluster's has a target of its own.
SUITES ?= $(filter-out cluster,$(patsubst tests/%/main.rs,%,$(wildcard tests/*/main.rs)))

.DEFAULT_GOAL := help
.NOTPARALLEL:
.PHONY: help test lint test-unit test-e2e build-tools

include make/*.mk

help: ## List these targets
	@grep -hE '^[a-z0-9-]+:.*## ' $(MAKEFILE_LIST) | sed -E 's/:[^#]*## /\t/' | sort | expand -t 20

# Makes $(1), and $(2) with the processor time that it leaves. Tests mostly wait.
meanwhile = mkdir -p "$(CACHE)"; nice -n 19 $(MAKE) $(2) >"$(CACHE)/$(2).log" 2>&1 & \
  $(MAKE) $(1); failed=$$?; wait $$! || failed=1; cat "$(CACHE)/$(2).log"; exit $$failed

test: build-tools ## Install what is missing, then run every check and test
	$(call meanwhile,test-unit,cluster-basics)
	$(call meanwhile,test-e2e,cluster-tools)
	$(MAKE) cluster-parts
	$(call meanwhile,--assume-old=cluster-parts test-cluster,lint)

build-tools:
	.ci/install build-essential libprotobuf-dev protobuf-compiler

lint: build-tools check-crds lint-chart ## Formatting, clippy, shellcheck, the chart and the generated CRDs
	.ci/install shellcheck
	cargo fmt --all --check
	cargo clippy --locked --workspace --all-targets --test cluster -- -D warnings
	git grep -lE '^#!.*\b(ba)?sh$$' | xargs shellcheck

test-unit: build-tools ## Unit and property tests, in seconds
	cargo test --locked --workspace --lib --bins

test-e2e: build-tools cluster-basics ## Real processes, etcd and Chromium; SUITES='client realm' and TESTS=NAME pick some
	.ci/install age chromium chromium-driver curl fonts-liberation libfaketime nginx-light opensc openssh-client \
	  openssh-server openssl perl postgresql softhsm2
	cargo build --locked --workspace --bins
	PATH="$(CLUSTER)/bin:$$PATH" cargo test --locked --workspace --no-fail-fast $(SUITES:%=--test %) -- $(TESTS)
