"""Tests that need more than Python skip without it, except in CI, where they must run."""

import os

import pytest


def lacking(reason):
    if os.environ.get("CI", "").lower() == "true":
        pytest.fail(f"{reason}, and .ci/run should have seen to it")
    pytest.skip(reason)
