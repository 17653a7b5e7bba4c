import os

import pytest
from hypothesis import settings

from orchestrator.running.environment import ONE_THREAD, RAY_ON_LOOPBACK, quieten_mlflow, quieten_ray

os.environ.update(ONE_THREAD | RAY_ON_LOOPBACK)
os.environ.pop("MLFLOW_TRACKING_URI", None)
quieten_mlflow()
quieten_ray()
settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def andes_ready():
    """ANDES generates its code on first use, which two test workers must not do at once."""
    import tempfile

    import andes
    from filelock import FileLock

    andes.config_logger(50)
    with FileLock(os.path.join(tempfile.gettempdir(), "sssopf-andes.lock")):
        andes.System(default_config=True, no_output=True)
