import os

from multistrat_lab.teaching._explorer import EXPLORER_MIME
from multistrat_lab.teaching._rendering import CHART_MIME

# Whether a progress bar appears depends on the speed of the machine.
os.environ["TQDM_DISABLE"] = "1"


def pytest_collectstart(collector):
    """Have nbval skip charts, whose last digits vary between processors."""
    if hasattr(collector, "skip_compare"):
        collector.skip_compare = (*collector.skip_compare, CHART_MIME, EXPLORER_MIME)
