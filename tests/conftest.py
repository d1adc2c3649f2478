import locale

import pytest


@pytest.fixture(autouse=True)
def _plain_numeric_locale():
    """Some tests load OpenDSS in this process. It sets a locale that PySCIPOpt then fails to restore."""
    locale.setlocale(locale.LC_NUMERIC, "C")
