"""Helpers that several tests share."""

import os

import pytest


def missing(what):
    """Skip for want of a program or library, except in CI, where everything must be there."""
    (pytest.fail if os.environ.get("CI") else pytest.skip)(f"{what} is not installed")
