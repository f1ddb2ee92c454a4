# Keycloak, which tests/accounts runs as an upstream provider. It comes from Maven Central.

KEYCLOAK_VERSION := 26.7.3
KEYCLOAK_SHA256 := 77657f30b7e90d70f727712ce1c967f430fd6a5e9f458d32d8c6df0635345f47
export ROLLCALL_TEST_KEYCLOAK := $(CACHE)/keycloak/keycloak-$(KEYCLOAK_VERSION)

.PHONY: keycloak

test-e2e: $(if $(filter accounts,$(SUITES)),keycloak)

keycloak: ## Install Keycloak for the tests, once
	command -v java >/dev/null || .ci/install default-jre-headless
	tests/accounts/install-keycloak $(KEYCLOAK_VERSION) $(KEYCLOAK_SHA256) "$(CACHE)/keycloak"
