# Save as .gitlab-ci.yml. docs/ci.md says what it assumes.
can-traffic:
  image: debian:12
  before_script:
    - apt-get update && apt-get install -y git ca-certificates
    - git clone --depth 1 --branch "$CANPEEL_REF" "$CANPEEL_URL" /tmp/canpeel
    - cd /tmp/canpeel
    - scripts/install-dependencies decoder
    - cmake -S . -B build
    - cmake --build build --parallel "$(nproc)"
    - cmake --install build
    - cd "$CI_PROJECT_DIR"
  script:
    - canpeel check --strict --junit captures.xml captures/
    - canpeel check --strict --junit rig.xml --rules rig.rules --expected dialogue.jsonl rig.pcapng
  artifacts:
    when: always
    reports:
      junit: [captures.xml, rig.xml]
