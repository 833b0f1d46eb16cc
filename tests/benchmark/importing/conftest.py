import pytest


@pytest.fixture
def save(tmp_path):
    def write(content, name="table"):
        path = tmp_path / name
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return write


@pytest.fixture
def said(capsys):
    """Gives the notes since it was last called."""
    return lambda: capsys.readouterr().err
