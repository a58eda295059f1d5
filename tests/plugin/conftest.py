"""tshark is slow to start under the sanitizers, so there a test with many cases runs only a sample of them."""

import collections

import project

SAMPLE_STEP = 4


def pytest_collection_modifyitems(items):
    if not project.SANITIZED:
        return
    cases = collections.defaultdict(list)
    for item in items:
        cases[item.function].append(item)
    items[:] = [item for function, of_one in cases.items() for item in sample(function, of_one)]


def sample(function, cases):
    # The test of parity is the one that takes every capture through the plugin.
    if function.__module__ == "test_parity" or len(cases) <= SAMPLE_STEP:
        return cases
    return cases[::SAMPLE_STEP]
