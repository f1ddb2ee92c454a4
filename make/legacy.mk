# tests/legacy logs in to the admin site of Debian's Django.

.PHONY: legacy-tools

test-e2e: $(if $(filter legacy,$(SUITES)),legacy-tools)

legacy-tools:
	.ci/install python3-django
