import subprocess
import sys

import pytest


def needs(library):
    return pytest.importorskip(library, reason=f"needs {library}, and is run by scripts/test-integrations adapters")


def run_without(library, program):
    """In a Python of its own, in which `library` cannot be imported."""
    subprocess.run([sys.executable, "-c", f"import sys; sys.modules[{library!r}] = None\n{program}"], check=True)
