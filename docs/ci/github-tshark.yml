# Save as .github/workflows/can-tshark.yml. docs/ci.md says what it assumes.
name: CAN traffic in tshark
on: [push, pull_request]
jobs:
  tshark:
    runs-on: ubuntu-latest
    container: debian:12
    env:
      CANPEEL_URL: ${{ vars.CANPEEL_URL }}
      CANPEEL_REF: ${{ vars.CANPEEL_REF }}
    steps:
      - name: Install tshark and the plugin
        run: |
          apt-get update && apt-get install -y git ca-certificates
          git clone --depth 1 --branch "$CANPEEL_REF" "$CANPEEL_URL" /tmp/canpeel
          cd /tmp/canpeel
          scripts/install-dependencies plugin
          cmake -S . -B build
          cmake --build build --parallel "$(nproc)"
          cmake --install build
      - uses: actions/checkout@v4
      - name: Check the traffic
        run: |
          tshark -2 -r rig.pcapng -Y 'canmod.fault or mach.fault or thingset.fault or shv.fault' > faults.txt
          cat faults.txt
          test ! -s faults.txt
          tshark -2 -r rig.pcapng -Y 'thingset.kind == "response"' > responses.txt
          test -s responses.txt
