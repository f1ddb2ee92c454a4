# What tests/provisioning provisions: a SCIM server, and the Standard Webhooks library. Both are their makers' own.

SCIM_PACKAGES := scim2-server==0.8.3 scim2-models==0.12.4 pydantic==2.14.4 standardwebhooks==1.4.2
export ROLLCALL_TEST_SCIM := $(CACHE)/scim

.PHONY: scim-tools

test-e2e: $(if $(filter provisioning,$(SUITES)),scim-tools)

scim-tools: ## Install scim2-server and a webhook verifier for the tests, once
	.ci/install ldap-utils python3-pip slapd
	if [ "$$(cat "$(ROLLCALL_TEST_SCIM)/stamp" 2>/dev/null)" != "$(SCIM_PACKAGES)" ]; then \
	  python3 -m pip install --quiet --upgrade --only-binary :all: --target "$(ROLLCALL_TEST_SCIM)" $(SCIM_PACKAGES) && \
	  echo "$(SCIM_PACKAGES)" >"$(ROLLCALL_TEST_SCIM)/stamp"; \
	fi
