# The verifiers that tests/assertions runs, all from Debian, and the cache's benchmark.

.PHONY: assertion-tools measure-cache

test-e2e: $(if $(filter assertions,$(SUITES)),assertion-tools)

assertion-tools:
	.ci/install python3-authlib python3-onelogin-saml2 xmlsec1

measure-cache: ## Replay a synthetic visit log through the adaptive cache and simpler ones; SEED=2 gives another log
	cargo run --locked --quiet --package rollcall-cache --example replay -- $(SEED)
