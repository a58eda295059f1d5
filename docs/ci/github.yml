# Save as .github/workflows/can.yml. docs/ci.md says what it assumes.
name: CAN traffic
on: [push, pull_request]
jobs:
  check:
    runs-on: ubuntu-latest
    container: debian:12
    env:
      CANPEEL_URL: ${{ vars.CANPEEL_URL }}
      CANPEEL_REF: ${{ vars.CANPEEL_REF }}
    steps:
      - name: Install canpeel
        run: |
          apt-get update && apt-get install -y git ca-certificates
          git clone --depth 1 --branch "$CANPEEL_REF" "$CANPEEL_URL" /tmp/canpeel
          cd /tmp/canpeel
          scripts/install-dependencies decoder
          cmake -S . -B build
          cmake --build build --parallel "$(nproc)"
          cmake --install build
      - uses: actions/checkout@v4
      - name: Check the traffic
        run: |
          canpeel check --strict --junit captures.xml captures/
          canpeel check --strict --junit rig.xml --rules rig.rules --expected dialogue.jsonl rig.pcapng
      - uses: actions/upload-artifact@v4
        if: always()
        with:
          name: can-reports
          path: '*.xml'
