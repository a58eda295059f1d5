# Save as .gitlab-ci.yml. docs/ci.md says what it assumes.
can-traffic-tshark:
  image: debian:12
  before_script:
    - apt-get update && apt-get install -y git ca-certificates
    - git clone --depth 1 --branch "$CANPEEL_REF" "$CANPEEL_URL" /tmp/canpeel
    - cd /tmp/canpeel
    - scripts/install-dependencies plugin
    - cmake -S . -B build
    - cmake --build build --parallel "$(nproc)"
    - cmake --install build
    - cd "$CI_PROJECT_DIR"
  script:
    - tshark -2 -r rig.pcapng -Y 'canmod.fault or mach.fault or thingset.fault or shv.fault' > faults.txt
    - cat faults.txt
    - test ! -s faults.txt
    - tshark -2 -r rig.pcapng -Y 'thingset.kind == "response"' > responses.txt
    - test -s responses.txt
