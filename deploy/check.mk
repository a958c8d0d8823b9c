# Checks of the deployment files and of the package. The top-level Makefile includes this.

CHECKERS := build/checkers
PROGRAMS := build/programs
PROMTOOL := $(or $(shell command -v promtool),build/promtool/usr/bin/promtool)

.PHONY: check-deploy check-package check-image

$(CHECKERS)/.installed: pyproject.toml uv.lock | $(BIN)/uv
	UV_PROJECT_ENVIRONMENT=$(CHECKERS) $(BIN)/uv sync --quiet --frozen --only-group deploy
	@touch $@

$(PROGRAMS)/.installed: pyproject.toml uv.lock deploy/check.mk | $(BIN)/uv
	rm -rf $(PROGRAMS)
ifneq ($(shell command -v micromamba),)
	micromamba create --quiet --yes --prefix $(abspath $(PROGRAMS)) \
		--override-channels --channel conda-forge \
		'docker-compose>=2' etcd kubernetes-client kubernetes-server shellcheck
else
	UV_PROJECT_ENVIRONMENT=$(PROGRAMS) $(BIN)/uv sync --quiet --frozen --only-group deploy-programs
endif
	@touch $@

# Unpacked, not installed, so that no server starts. Before Debian 13 it is part of prometheus.
build/promtool/usr/bin/promtool:
	mkdir -p build/promtool
	cd build/promtool && { apt-get -qq download promtool 2>/dev/null || apt-get -qq download prometheus; }
	dpkg-deb --extract build/promtool/*.deb build/promtool

check-deploy: export PATH := $(abspath $(CHECKERS)/bin):$(abspath $(PROGRAMS)/bin):$(abspath $(dir $(PROMTOOL))):$(PATH)
check-deploy: .venv/.dev $(CHECKERS)/.installed $(PROGRAMS)/.installed $(PROMTOOL) ## Check the Dockerfile, Compose, the manifests and the rules
	hadolint Dockerfile
	docker-compose --env-file .env.example config --quiet
	kubectl kustomize deploy/base --output build/base.yaml
	kubectl kustomize deploy/example --output build/example.yaml
	@# A kind or an API version that does not exist gets only a warning, so any output is a failure.
	! { kubernetes-validate --strict --quiet build/base.yaml build/example.yaml || echo failed; } | grep .
	promtool check rules --lint-fatal deploy/monitoring/rules.yml
	promtool test rules deploy/monitoring/rules.test.yml
	check-jsonschema --builtin-schema github-workflows .github/workflows/*.yml
	shellcheck .ci/run deploy/*.sh
	$(PYTEST) --quiet tests/deploy/check_rendered.py tests/deploy/check_applied.py

check-package: ## Install the last commit as a wheel and from a git URL, and run the demo in each
	PYTHON=$(PYTHON) deploy/check-package.sh

check-image: .venv/.dev ## Build the last commit's image with no registry, and run it (as root)
	deploy/check-image.sh
