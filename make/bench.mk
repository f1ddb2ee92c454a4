# The benchmarks. Each is an example in tests/bench, with a target of its own. PARTS=NAME picks some of its parts.

BENCHMARKS := bench-filter bench-realm bench-operator
RUN_BENCH := PATH="$(CLUSTER)/bin:$$PATH" $(CARGO_TARGET_DIR)/release/examples

.PHONY: bench bench-programs

bench: $(BENCHMARKS) ## Measure release builds beside their peers; see docs/performance.md

bench-programs: build-tools cluster-basics
	cargo build --locked --release --workspace --bins $(BENCHMARKS:%=--example %)
	$(SIDECAR)

# The tests' oauth2-proxy is built without optimisation, which would flatter the filter.
export ROLLCALL_BENCH_OAUTH2_PROXY := $(CACHE)/peers/bin/oauth2-proxy

.PHONY: bench-filter

$(ROLLCALL_BENCH_OAUTH2_PROXY):
	GOBIN="$(@D)" CGO_ENABLED=0 tests/cluster/harness/with-go go install $(OAUTH2_PROXY)

bench-filter: bench-programs $(ROLLCALL_BENCH_OAUTH2_PROXY) ## The filter beside nginx, oauth2-proxy and HAProxy
	.ci/install haproxy nginx-light
	$(RUN_BENCH)/bench-filter $(PARTS)

.PHONY: bench-realm

bench-realm: bench-programs keycloak ## Servers and etcd; the parts are logout, hop, growth and crowd
	$(RUN_BENCH)/bench-realm $(PARTS)

.PHONY: bench-operator

# The image takes the place of the cluster tests' own, which they write anew each time.
bench-operator: bench-programs cluster-tools node-packages ## The operator with 50 and 500 apps, on the built-in cluster
	.ci/install binutils busybox-static openssh-server openssl umoci
	deploy/build-image localhost/rollcall:test "$(CLUSTER)/images/rollcall.tar" $(PROGRAMS:%="$(CARGO_TARGET_DIR)/release/%")
	$(HARNESS)/with-go $(HARNESS)/fixtures "$(CLUSTER)"
	$(HARNESS)/run "$(CLUSTER)" $(CARGO_TARGET_DIR)/release/examples/bench-operator
