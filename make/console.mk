.PHONY: measure-console

measure-console: build-tools cluster-basics ## Measure the console with 100,000 sign-ons
	cargo build --locked --profile $(MEASURE_PROFILE) --workspace --bins --example console-speed
	PATH="$(CLUSTER)/bin:$$PATH" "$(MEASURED)/examples/console-speed"
