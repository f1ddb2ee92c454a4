# The servers that tests/stores runs, and the test of the ODBC build.

# With --workspace, every other crate keeps its features, and so is not built again.
WITH_ODBC := --locked --workspace --features rollcall-tests/odbc --test odbc

.PHONY: store-tools test-odbc lint-odbc

test-e2e: $(if $(filter stores,$(SUITES)),store-tools test-odbc)
lint: lint-odbc

store-tools:
	.ci/install apache2-utils ldap-utils mariadb-server slapd

test-odbc: build-tools ## The ODBC store, through Debian's driver for PostgreSQL
	.ci/install odbc-postgresql postgresql unixodbc-dev
	cargo test $(WITH_ODBC)

lint-odbc: build-tools
	cargo clippy $(WITH_ODBC) -- -D warnings
