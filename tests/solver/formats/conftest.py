import textwrap

import pytest

from jadcop._formats import load


@pytest.fixture
def read(tmp_path):
    """Loads text or bytes from a file of the given name."""

    def read(name, content, **options):
        data = textwrap.dedent(content).encode() if isinstance(content, str) else content
        (tmp_path / name).write_bytes(data)
        return load(tmp_path / name, **options)

    return read
