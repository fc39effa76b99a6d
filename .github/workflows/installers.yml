name: Installers

on:
  workflow_dispatch:
  push:
    tags: ["v*"]

permissions:
  contents: read

jobs:
  build:
    strategy:
      fail-fast: false
      matrix:
        os: [ubuntu-22.04, windows-latest, macos-latest]
    runs-on: ${{ matrix.os }}
    timeout-minutes: 60
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: "3.11"
      - if: runner.os == 'Linux'
        run: sudo apt-get update && sudo apt-get install -y xvfb libegl1 libxkbcommon-x11-0 libxcb-cursor0
      - if: runner.os == 'Windows'
        run: choco install innosetup --no-progress
      - run: python -m pip install --constraint installers/constraints.txt ".[bundle]"
      - run: python -m installers.build

      - name: Install and try the .deb
        if: runner.os == 'Linux'
        run: |
          sudo apt-get install -y ./dist/*.deb
          xvfb-run -a python installers/smoke.py /usr/bin/dmri-studio
      # These two runners may lack OpenGL 3.2, which the window's check needs.
      - name: Install and try the Windows program
        if: runner.os == 'Windows'
        run: |
          Start-Process (Get-Item dist\*-setup.exe) -Wait -ArgumentList "/VERYSILENT", "/DIR=$env:RUNNER_TEMP\app"
          python installers/smoke.py "$env:RUNNER_TEMP\app\dmri-studio.exe" --no-window
      - name: Mount and try the macOS app
        if: runner.os == 'macOS'
        run: |
          hdiutil attach dist/*.dmg -mountpoint "$RUNNER_TEMP/app"
          python installers/smoke.py "$RUNNER_TEMP/app/dMRI Studio.app/Contents/MacOS/dmri-studio" --no-window

      - uses: actions/upload-artifact@v4
        with:
          name: ${{ matrix.os }}
          path: |
            dist/*.deb
            dist/*.tar.gz
            dist/*-setup.exe
            dist/*.dmg
