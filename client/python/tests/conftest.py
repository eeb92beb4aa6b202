"""The daemons and streams that tests start from."""

import itertools

import pytest
import watermark_client as wm
from support import create
from watermark_client.testing import Daemon

_numbers = itertools.count()


@pytest.fixture(scope="session")
def shared_daemon():
    with Daemon() as daemon:
        yield daemon


@pytest.fixture
def client(shared_daemon):
    with wm.Client(shared_daemon.address) as client:
        yield client


@pytest.fixture
def name():
    return f"test-{next(_numbers)}"


@pytest.fixture
def stream(client, name):
    return create(client, name)


@pytest.fixture
def daemon():
    """One that the test may kill, with the stream "s"."""
    with Daemon() as daemon:
        with wm.Client(daemon.address) as client:
            create(client, "s")
        yield daemon
