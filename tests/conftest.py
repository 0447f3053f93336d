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
def gmsh_loads():
    return not subprocess.run([sys.executable, "-c", "import gmsh"], capture_output=True).returncode


@pytest.hookimpl(wrapper=True)
def pytest_make_collect_report():
    return skipped_without_gmsh((yield))


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    return skipped_without_gmsh((yield))


def skipped_without_gmsh(report):
    """Gmsh's wheel installs, but does not load, on a machine without graphics libraries. CI has them."""
    if report.failed and "gmsh" in (report.longreprtext + report.capstderr).lower() and not gmsh_loads():
        report.outcome, report.longrepr = "skipped", (report.nodeid, 0, "Gmsh does not load; see the README")
    return report
