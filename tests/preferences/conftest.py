import pytest

import prefcore as pc


@pytest.fixture
def read(tmp_path):
    def read(contents, name="results.csv", **options):
        (tmp_path / name).write_bytes(contents if isinstance(contents, bytes) else contents.encode())
        return pc.read_preferences(tmp_path / name, **options)

    return read
