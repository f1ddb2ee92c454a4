# The desktop on which tests/client has passwords typed.

.PHONY: desktop-tools

test-e2e: $(if $(filter client,$(SUITES)),desktop-tools)

desktop-tools:
	.ci/install bsdutils tigervnc-standalone-server tigervnc-tools tigervnc-viewer x11-utils xdotool xterm xvfb
