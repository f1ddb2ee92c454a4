# The CAS clients that tests/cas runs: mod_auth_cas and phpCAS from Debian, and python-cas from PyPI.

CAS_PACKAGES := python-cas==1.7.2 lxml==6.2.1 requests==2.34.2
export ROLLCALL_TEST_PYTHON_CAS := $(CACHE)/python-cas

.PHONY: cas-tools lint-php

lint: lint-php
test-e2e: $(if $(filter cas,$(SUITES)),cas-tools)

cas-tools: ## Install the CAS clients for the tests, once
	.ci/install apache2-bin libapache2-mod-auth-cas libapache2-mod-php php-cas php-curl php-xml python3-pip
	if [ "$$(cat "$(ROLLCALL_TEST_PYTHON_CAS)/stamp" 2>/dev/null)" != "$(CAS_PACKAGES)" ]; then \
	  python3 -m pip install --quiet --upgrade --only-binary :all: --target "$(ROLLCALL_TEST_PYTHON_CAS)" $(CAS_PACKAGES) && \
	  echo "$(CAS_PACKAGES)" >"$(ROLLCALL_TEST_PYTHON_CAS)/stamp"; \
	fi

lint-php:
	.ci/install php-cli
	git ls-files '*.php' | xargs -n 1 php -l
