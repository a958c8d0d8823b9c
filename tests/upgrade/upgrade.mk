# The upgrade from the released commit. The top-level Makefile includes this.

RELEASED := build/released

.PHONY: test-upgrade

$(RELEASED)/.installed: tests/upgrade/released.txt | $(BIN)/uv
	rm -rf $(RELEASED) && mkdir -p $(RELEASED)
	git archive $$(sed -n 's/^commit //p' $<) | tar -x -C $(RELEASED)
	$(SYNC) --project $(RELEASED) --python $(BIN)/python --no-dev --no-editable
	@touch $@

# `make test` runs the quick form: the released source, on today's dependencies.
test-upgrade: .venv/.dev $(RELEASED)/.installed ## Fill a database with the released version, then upgrade it
	SKYRANK_TEST_RELEASED=$$(echo $(abspath $(RELEASED))/.venv/lib/python*/site-packages) \
		$(PYTEST) tests/upgrade
