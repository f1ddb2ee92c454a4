# tests/factors makes its codes with oathtool, and reads the QR code off Chromium's screen with zbar.

.PHONY: factor-tools

test-e2e: $(if $(filter console factors pages,$(SUITES)),factor-tools)

factor-tools:
	.ci/install oathtool zbar-tools
