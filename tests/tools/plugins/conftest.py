import pytest

from fadecast.common.fec.registry import known_codes
from fadecast.tools.plugins.code_adapter import UsersCode


@pytest.fixture(autouse=True)
def forget_users_codes():
    yield
    for name in [name for name, code in known_codes().items() if isinstance(code, UsersCode)]:
        del known_codes()[name]
