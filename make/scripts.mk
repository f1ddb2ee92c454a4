# ESLint and tsc for the pages' scripts, and axe-core for the browser tests. tests/scripts pins them.

export ROLLCALL_TEST_SCRIPTS := $(CACHE)/scripts
SCRIPT_TOOLS := $(ROLLCALL_TEST_SCRIPTS)/node_modules/.bin
LIST_FILES := git ls-files --cached --others --exclude-standard

.PHONY: script-tools lint-scripts

lint: lint-scripts
test-e2e: script-tools

# Without a Chinese font, Chromium would draw those pages as empty boxes.
script-tools:
	command -v npm >/dev/null || .ci/install nodejs npm
	.ci/install fonts-wqy-microhei
	if ! cmp -s tests/scripts/package-lock.json "$(ROLLCALL_TEST_SCRIPTS)/installed"; then \
	  mkdir -p "$(ROLLCALL_TEST_SCRIPTS)" && cp tests/scripts/package*.json "$(ROLLCALL_TEST_SCRIPTS)" && \
	  cd "$(ROLLCALL_TEST_SCRIPTS)" && npm ci --ignore-scripts --no-audit --no-fund && cp package-lock.json installed; \
	fi

# The configuration is copied since it finds its imports beside itself.
lint-scripts: script-tools ## Lint all JavaScript, and type-check the pages' scripts
	cp tests/scripts/eslint.config.mjs "$(ROLLCALL_TEST_SCRIPTS)"
	$(LIST_FILES) '*.js' '*.mjs' | \
	  xargs "$(SCRIPT_TOOLS)/eslint" --config "$(ROLLCALL_TEST_SCRIPTS)/eslint.config.mjs" --max-warnings 0
	$(LIST_FILES) 'services/*.js' | xargs "$(SCRIPT_TOOLS)/tsc" --allowJs --checkJs --noEmit --strict --skipLibCheck \
	  --target es2022 --module es2022 --moduleDetection force --lib es2023,dom,dom.iterable
