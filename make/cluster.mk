# The image, the generated manifests, the chart and the cluster tests.

IMAGE ?= localhost/rollcall:0.1.0
ARCHIVE ?= $(CACHE)/rollcall.tar
PROFILE ?= release

CLUSTER := $(CACHE)/cluster
HARNESS := $(CURDIR)/tests/cluster/harness
PROGRAMS := rollcall rollcall-server rollcall-filter rollcall-operator
GENERATE := PATH="$(CARGO_TARGET_DIR)/debug/examples:$(CLUSTER)/bin:$$PATH" deploy/generate
# Puts the filter of the `sidecar` profile among the release build's programs.
SIDECAR := cargo build --locked --profile sidecar --package rollcall-filter && \
  install "$(CARGO_TARGET_DIR)/sidecar/rollcall-filter" "$(CARGO_TARGET_DIR)/release"
# They all start at once, and take turns by what each would disturb.
CLUSTER_TESTS := PATH="$(CLUSTER)/bin:$$PATH" ROLLCALL_TEST_FIXTURES="$(CLUSTER)" RUST_TEST_THREADS=64 \
  cargo test --locked --workspace --test cluster

.PHONY: image generator manifests check-crds cluster-basics cluster-tools lint-chart test-images node-packages cluster-parts test-cluster

image: ## Write the image of all programs as an OCI archive: make image IMAGE=NAME:TAG ARCHIVE=FILE
	.ci/install binutils build-essential ca-certificates jq libprotobuf-dev protobuf-compiler umoci
	cargo build --locked --workspace --bins --profile $(PROFILE)
	$(if $(filter release,$(PROFILE)),$(SIDECAR))
	deploy/build-image "$(IMAGE)" "$(ARCHIVE)" $(PROGRAMS:%="$(CARGO_TARGET_DIR)/$(PROFILE:dev=debug)/%") -- rollcall

generator: build-tools cluster-basics
	cargo build --locked --workspace --example generate-crds

manifests: generator ## Regenerate the CRDs and deploy/rollcall.yaml
	$(GENERATE) .

check-crds: generator ## Fail if the CRDs or deploy/rollcall.yaml are out of date
	$(GENERATE) "$(CACHE)/generated"
	for path in charts/rollcall/definitions deploy/rollcall.yaml; do \
	  diff -ru $$path "$(CACHE)/generated/$$path" || { echo "$$path is out of date: run make manifests"; exit 1; }; \
	done

cluster-basics:
	.ci/install ca-certificates jq
	command -v go >/dev/null || .ci/install golang-go
	$(HARNESS)/with-go $(HARNESS)/build "$(CLUSTER)" basics

cluster-tools: cluster-basics ## Build Kubernetes, etcd and Helm for the tests, once
	$(HARNESS)/with-go $(HARNESS)/build "$(CLUSTER)" node

lint-chart: cluster-basics ## Lint the Helm chart
	"$(CLUSTER)/bin/helm" lint --strict --quiet charts/rollcall --kube-version 1.33.0 --set 'namespaces={sso}'

test-images: cluster-tools ## Write the images that the cluster tests run
	.ci/install age busybox-static chromium chromium-driver curl openssh-client openssh-server openssl
	$(MAKE) image PROFILE=dev IMAGE=localhost/rollcall:test ARCHIVE="$(CLUSTER)/images/rollcall.tar"
	$(HARNESS)/with-go $(HARNESS)/fixtures "$(CLUSTER)"

node-packages:
	.ci/install conntrack containernetworking-plugins hostname iproute2 ipset iptables nftables procps runc

ifdef ROLLCALL_TEST_KUBECONFIG
cluster-parts:

test-cluster:
	$(CLUSTER_TESTS) -- --skip built_in $(TESTS)
else
cluster-parts: test-images node-packages
	$(CLUSTER_TESTS) --no-run

test-cluster: cluster-parts ## Run the cluster tests on a fresh cluster; TESTS=NAME picks some
	$(CLUSTER_TESTS) --config "target.'cfg(unix)'.runner = ['$(HARNESS)/run', '$(CLUSTER)']" -- $(TESTS)
endif
