# The dashboards, the alerts and what telemetry costs.

DASHBOARD_TOOLS := $(CACHE)/dashboard-tools
IN_DASHBOARDS := cd deploy/dashboards && export PATH="$(DASHBOARD_TOOLS)/bin:$$PATH" PYTHONDONTWRITEBYTECODE=1 &&

.PHONY: dashboards lint-dashboards prometheus measure-telemetry

lint: lint-dashboards
test-e2e test-cluster: prometheus

$(DASHBOARD_TOOLS)/installed: deploy/dashboards/requirements.txt
	.ci/install python3 python3-venv
	python3 -m venv --clear "$(DASHBOARD_TOOLS)"
	"$(DASHBOARD_TOOLS)/bin/pip" install --quiet --disable-pip-version-check --requirement $<
	touch $@

dashboards: $(DASHBOARD_TOOLS)/installed ## Regenerate the Grafana dashboards
	$(IN_DASHBOARDS) python generate.py "$(CURDIR)/charts/rollcall/dashboards"

lint-dashboards: $(DASHBOARD_TOOLS)/installed ## Lint all Python, type-check the dashboards, and fail if they are out of date
	"$(DASHBOARD_TOOLS)/bin/ruff" format --no-cache --check --exclude '*.md'
	"$(DASHBOARD_TOOLS)/bin/ruff" check --no-cache
	$(IN_DASHBOARDS) mypy --cache-dir "$(CACHE)/mypy" .
	$(IN_DASHBOARDS) python generate.py "$(CACHE)/dashboards"
	diff -ru charts/rollcall/dashboards "$(CACHE)/dashboards" || { echo "run make dashboards"; exit 1; }

prometheus:
	command -v prometheus >/dev/null || .ci/install prometheus
	command -v promtool >/dev/null || .ci/install promtool

measure-telemetry: build-tools cluster-basics ## Measure the CPU time that telemetry costs a release build of the filter
	.ci/install wrk
	cargo build --locked --profile sidecar --package rollcall-filter
	cargo build --locked --workspace --bins --example telemetry-cost
	PATH="$(CLUSTER)/bin:$$PATH" "$(CARGO_TARGET_DIR)/debug/examples/telemetry-cost" \
	  "$(CARGO_TARGET_DIR)/sidecar/rollcall-filter"
