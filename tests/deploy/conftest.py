"""Fixtures that several test files share."""

from pathlib import Path

import pytest
from credentials import make_secrets
from pod import Secrets


@pytest.fixture
def secrets(tmp_path: Path) -> Secrets:
    return make_secrets(tmp_path)
