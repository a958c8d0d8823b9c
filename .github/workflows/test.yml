name: Test

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

jobs:
  test:
    runs-on: ubuntu-24.04
    timeout-minutes: 30
    steps:
      - uses: actions/checkout@v5
        with:
          fetch-depth: 0 # the upgrade test runs the released commit
      - uses: actions/setup-python@v6
        with:
          python-version: "3.11"
      - uses: mamba-org/setup-micromamba@v2 # for the Kubernetes API server
      - run: .ci/run

  compose:
    runs-on: ubuntu-24.04
    timeout-minutes: 30
    steps:
      - uses: actions/checkout@v5
      - uses: actions/setup-python@v6
        with:
          python-version: "3.11"
      - run: docker compose up --wait
      - name: Pass a sample alert through the stack
        timeout-minutes: 2
        run: |
          docker compose exec -T worker sh -c 'skyrank sample | skyrank replay /dev/stdin'
          docker compose exec -T worker skyrank watch --test --from-beginning --count 1
          curl --fail --silent --output /dev/null http://127.0.0.1:8081/api/events
      - run: make test-kafka
        env:
          SKYRANK_TEST_KAFKA: 127.0.0.1:9092
      - if: failure()
        run: docker compose logs
