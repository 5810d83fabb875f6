name: test

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

jobs:
  test:
    runs-on: ubuntu-latest
    timeout-minutes: 60
    strategy:
      fail-fast: false
      matrix:
        include:
          - { python: "3.11", options: "" }
          - { python: "3.12", options: "--pyqt6" }
          - { python: "3.11", options: "--newest" }
          - { python: "3.11", options: "--quick", av: "15.1.0" }
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          # Both are put on PATH, and the last is `python`.
          python-version: |
            3.13
            ${{ matrix.python }}
      - name: Hold PyAV at the lowest version that the video extra allows
        if: matrix.av
        run: |
          echo "av==${{ matrix.av }}" > "$RUNNER_TEMP/constraints.txt"
          echo "PIP_CONSTRAINT=$RUNNER_TEMP/constraints.txt" >> "$GITHUB_ENV"
      - run: python tests/run.py ${{ matrix.options }}
