import subprocess
import sys
from functools import cache

import pytest
from hypothesis import HealthCheck, settings

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    max_examples=50,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


@cache
def gmsh_trouble():
    """The last line of the error that importing it gives, if any."""
    done = subprocess.run([sys.executable, "-c", "import gmsh"], capture_output=True, text=True)
    return done.stderr.splitlines()[-1] if done.returncode else ""


@pytest.hookimpl(wrapper=True)
def pytest_make_collect_report():
    return skipped_without_gmsh((yield))


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    return skipped_without_gmsh((yield))


def skipped_without_gmsh(report):
    """Gmsh's wheel installs, but does not load, on a machine without graphics libraries. CI has them."""
    text = (report.longreprtext + report.capstderr).lower() if report.failed and gmsh_trouble() else ""
    if text and ("gmsh" in text or gmsh_trouble().lower() in text):
        report.outcome, report.longrepr = "skipped", (report.nodeid, 0, "Gmsh does not load; see the README")
    return report
