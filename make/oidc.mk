# The OpenID Connect clients that tests/oidc runs. Two come from Debian, and oauth2-proxy is built from its Go module.

OAUTH2_PROXY := github.com/oauth2-proxy/oauth2-proxy/v7@v7.15.6
export ROLLCALL_TEST_OIDC := $(CACHE)/oidc

.PHONY: oidc-tools mod-auth-openidc

test-e2e: $(if $(filter oidc,$(SUITES)),oidc-tools)

mod-auth-openidc:
	.ci/install apache2-bin libapache2-mod-auth-openidc

# Unoptimised and without debug information, which only makes the build shorter.
oidc-tools: mod-auth-openidc ## Install mod_auth_openidc, Authlib and oauth2-proxy for the tests, once
	.ci/install jq oathtool python3-authlib python3-requests
	if [ "$$(cat "$(ROLLCALL_TEST_OIDC)/stamp" 2>/dev/null)" != "$(OAUTH2_PROXY)" ]; then \
	  GOBIN="$(ROLLCALL_TEST_OIDC)" CGO_ENABLED=0 tests/cluster/harness/with-go \
	    go install -gcflags='all=-N -l -dwarf=false' -ldflags='-s -w' $(OAUTH2_PROXY) && \
	  echo "$(OAUTH2_PROXY)" >"$(ROLLCALL_TEST_OIDC)/stamp"; \
	fi
