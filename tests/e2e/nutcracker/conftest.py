import pytest

from harness.nutcracker import REAL_NUTCRACKER


@pytest.fixture
def nutcracker(binary, tmp_path):
    """The binary under twemproxy's name."""
    link = tmp_path / "as" / "nutcracker"
    link.parent.mkdir()
    link.symlink_to(binary)
    return str(link)


@pytest.fixture(params=["twemproxy", "keyway"])
def program(request, nutcracker):
    """A test that passes with both shows that Keyway does what twemproxy does."""
    return REAL_NUTCRACKER if request.param == "twemproxy" else nutcracker
