# The image, the generated CRDs, the chart and the cluster tests.

IMAGE ?= localhost/rollcall:dev
ARCHIVE ?= $(CACHE)/rollcall.tar
PROFILE ?= release

CLUSTER := $(CACHE)/cluster
HARNESS := $(CURDIR)/tests/cluster/harness
GENERATE := cargo run --quiet --locked --workspace --example generate-crds --
CLUSTER_TESTS := cargo test --locked --workspace --test cluster

.PHONY: image crds check-crds cluster-tools lint-chart test-cluster

image: ## Write the image of all programs as an OCI archive: make image IMAGE=NAME:TAG ARCHIVE=FILE
	.ci/install binutils ca-certificates jq protobuf-compiler umoci
	cargo build --locked --workspace --bins --profile $(PROFILE)
	deploy/build-image "$(CARGO_TARGET_DIR)/$(PROFILE:dev=debug)" "$(IMAGE)" "$(ARCHIVE)"

crds: ## Regenerate the CRDs from their Rust types
	$(GENERATE) write

check-crds: ## Fail if the generated CRDs are out of date
	$(GENERATE) check

cluster-tools: ## Install and build the parts of the test cluster
	.ci/install busybox-static conntrack containernetworking-plugins iproute2 iptables jq nftables openssl procps runc umoci
	command -v go >/dev/null || .ci/install golang-go
	$(HARNESS)/build "$(CLUSTER)"

lint-chart: cluster-tools ## Lint the Helm chart
	"$(CLUSTER)/bin/helm" lint --strict --quiet charts/rollcall --set 'namespaces={sso}'

ifdef ROLLCALL_TEST_KUBECONFIG
test-cluster:
	$(CLUSTER_TESTS) -- $(TESTS)
else
test-cluster: cluster-tools ## Run the cluster tests on a fresh cluster; TESTS=NAME picks some
	.ci/install chromium chromium-driver
	$(MAKE) image PROFILE=dev IMAGE=localhost/rollcall:test ARCHIVE="$(CLUSTER)/rollcall.tar"
	ROLLCALL_TEST_IMAGE=localhost/rollcall:test ROLLCALL_TEST_ARCHIVE="$(CLUSTER)/rollcall.tar" \
	  $(CLUSTER_TESTS) --config "target.'cfg(unix)'.runner = ['$(HARNESS)/run', '$(CLUSTER)']" -- $(TESTS)
endif
