.PHONY: measure-console

measure-console: build-tools cluster-basics ## Measure the console with 100,000 sign-ons; PROFILE=release optimises
	cargo build --locked --workspace --bins --example console-speed $(PROFILE:%=--profile %)
	PATH="$(CLUSTER)/bin:$$PATH" "$(CARGO_TARGET_DIR)/$(or $(PROFILE),debug)/examples/console-speed"
