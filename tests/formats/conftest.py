import pytest

import pl_dde as dde


@pytest.fixture
def read(tmp_path):
    """Read text or bytes as `read_hamiltonian` reads a file that holds them."""

    def read_file(content, **options):
        path = tmp_path / "hamiltonian.txt"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return dde.read_hamiltonian(path, **options)

    return read_file
