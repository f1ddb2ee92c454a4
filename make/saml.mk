# The service providers and checkers that tests/saml runs, all from Debian.

.PHONY: saml-tools

test-e2e: saml-tools

saml-tools:
	.ci/install apache2-bin libapache2-mod-auth-mellon oathtool python3-onelogin-saml2 xmlsec1
