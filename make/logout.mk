# The apps that tests/logout opens beside a filter. mod_auth_mellon comes with saml-tools.

.PHONY: mod-auth-cas

test-e2e: $(if $(filter logout,$(SUITES)),mod-auth-cas mod-auth-openidc saml-tools)

mod-auth-cas:
	.ci/install apache2-bin libapache2-mod-auth-cas
