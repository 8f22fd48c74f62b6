# Builds the wheels and the stripped programs of a tagged version, and attaches them to a draft release.
name: release

on:
  push:
    tags: ["v*"]
  workflow_dispatch:

permissions:
  contents: read

jobs:
  build:
    strategy:
      fail-fast: false
      matrix:
        include:
          - { runner: ubuntu-22.04, target: x86_64-unknown-linux-gnu }
          - { runner: ubuntu-22.04-arm, target: aarch64-unknown-linux-gnu }
          - { runner: macos-15-intel, target: x86_64-apple-darwin }
          - { runner: macos-15, target: aarch64-apple-darwin }
          - { runner: windows-2022, target: x86_64-pc-windows-msvc }
          - { runner: windows-11-arm, target: aarch64-pc-windows-msvc }
    runs-on: ${{ matrix.runner }}
    defaults:
      run:
        shell: bash
    env:
      TARGET: ${{ matrix.target }}
    steps:
      - uses: actions/checkout@v5
      - uses: actions/setup-python@v6
        with:
          python-version: "3.12"
      - name: Install Rust
        run: |
          rustup toolchain install 1.95 --profile minimal --target "$TARGET"
          rustup default 1.95

      - name: Build the program
        env:
          CARGO_PROFILE_DEV_STRIP: symbols
        run: |
          cargo build --locked -p train --target "$TARGET"
          program=fcnet
          if [ "$RUNNER_OS" = Windows ]; then program=fcnet.exe; fi
          mkdir -p dist "fcnet-$TARGET"
          cp "target/$TARGET/debug/$program" README.md LICENSE-APACHE LICENSE-MIT "fcnet-$TARGET"
          tar -czf "dist/fcnet-$TARGET.tar.gz" "fcnet-$TARGET"

      # On Linux this builds in a container with an old glibc, so that the wheel runs on clusters.
      - name: Build the wheel
        uses: PyO3/maturin-action@v1
        with:
          target: ${{ matrix.target }}
          maturin-version: v1.16.0
          rust-toolchain: "1.95"
          manylinux: "2_28"
          args: --out dist --target-dir target/wheel

      - name: Run a job with each
        run: |
          python -m pip install dist/*.whl
          checkout=$PWD
          cd "$RUNNER_TEMP"
          "$checkout/fcnet-$TARGET/fcnet" --model auto --device cpu --quiet --out by-program
          fcnet --model auto --device cpu --quiet --out by-wheel
          python -c 'import fcnet; t = fcnet.read("simulated", subjects=1); assert fcnet.Classifier("ts-lr").fit(t).score(t, t.y) > 0.8'

      - uses: actions/upload-artifact@v5
        with:
          name: ${{ matrix.target }}
          path: dist

  draft:
    if: github.ref_type == 'tag'
    needs: build
    runs-on: ubuntu-22.04
    permissions:
      contents: write
    steps:
      - uses: actions/download-artifact@v5
        with:
          path: dist
          merge-multiple: true
      - name: Attach the files to a draft release
        env:
          GH_TOKEN: ${{ github.token }}
        run: |
          (cd dist && sha256sum -- * > ../SHA256SUMS)
          gh release create "$GITHUB_REF_NAME" dist/* SHA256SUMS --draft --verify-tag --repo "$GITHUB_REPOSITORY"
