"""What the chapters use besides the methods: charts, explorers and published figures."""

from multistrat_lab.teaching import charts
from multistrat_lab.teaching._controls import Choice, Slider
from multistrat_lab.teaching._explorer import Explorer, explore
from multistrat_lab.teaching._published import compare_published
from multistrat_lab.teaching._rendering import setup
from multistrat_lab.teaching._workbench import Workbench, workbench

__all__ = [
    "Choice",
    "Explorer",
    "Slider",
    "Workbench",
    "charts",
    "compare_published",
    "explore",
    "setup",
    "workbench",
]
