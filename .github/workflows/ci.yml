# This workflow has been checked with actionlint, but has never been run.
name: CI

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

defaults:
  run:
    shell: bash

env:
  SAMPLES: captures/nested/gateway-router-devices.pcapng captures/canmod/classic-carrier.log

jobs:
  debian:
    runs-on: ubuntu-latest
    container: debian:12
    steps:
      - uses: actions/checkout@v4
      - run: .ci/run
      - run: scripts/build-packages
      - uses: actions/upload-artifact@v4
        with:
          name: debian-packages
          path: build/packages/*.deb

  ubuntu: # with no container, for Wireshark 4.2
    runs-on: ubuntu-24.04
    steps:
      - uses: actions/checkout@v4
      - run: scripts/test
      - run: scripts/test-packages
        if: ${{ !cancelled() }}

  arm:
    runs-on: ubuntu-latest
    container: debian:12
    strategy:
      fail-fast: false
      matrix:
        arch: [arm64, armhf]
    steps:
      - uses: actions/checkout@v4
      - run: scripts/test-arm ${{ matrix.arch }}

  cross-build:
    runs-on: ubuntu-latest
    container:
      image: debian:12
      options: --privileged # for the chroots
    steps:
      - run: apt-get update && apt-get install -y --no-install-recommends bzip2 ca-certificates
      - uses: actions/checkout@v4
      - uses: mamba-org/setup-micromamba@v2
        with:
          init-shell: none
      - run: scripts/build-macos
      - run: scripts/test-windows
      - run: scripts/build-windows --plugin 4.4 && scripts/build-windows --plugin 4.6
      - uses: actions/upload-artifact@v4
        with:
          name: windows
          path: |
            build/windows/canpeel-windows.zip
            build/windows-plugin-*/*.dll

  windows:
    needs: cross-build
    runs-on: windows-latest
    strategy:
      fail-fast: false
      matrix:
        include:
          - { series: "4.4", version: 4.4.9 }
          - { series: "4.6", version: 4.6.0 }
    steps:
      - uses: actions/checkout@v4
      - uses: actions/download-artifact@v4
        with:
          name: windows
          path: build
      - run: choco install wireshark --version ${{ matrix.version }} --yes --no-progress
      - name: Install the decoder and the plugins
        run: |
          unzip -q build/windows/canpeel-windows.zip -d build
          plugins=$APPDATA/Wireshark/plugins/${{ matrix.series }}
          install -D -t "$plugins/epan" build/windows-plugin-${{ matrix.series }}/canpeel.dll
          install -D -t "$plugins/wiretap" build/windows-plugin-${{ matrix.series }}/canpeel-wiretap.dll
          cp build/windows-plugin-${{ matrix.series }}/deflate.dll "$PROGRAMFILES/Wireshark"
          printf '%s\n' "$GITHUB_WORKSPACE\build\canpeel" "$PROGRAMFILES\Wireshark" >>"$GITHUB_PATH"
      - run: canpeel check captures
      - run: xargs scripts/compare-programs <<<"$SAMPLES"

  macos:
    runs-on: macos-latest
    steps:
      - uses: actions/checkout@v4
      - run: brew install cmake pkgconf glib libpcap libdeflate zstd lz4 libgcrypt
      - run: cmake -S . -B build && cmake --build build --parallel
      - run: otool -L build/canpeel | grep libpcap
      - run: build/canpeel check captures
      - run: pipx run pytest tests/os/test_letter_case.py
