"""Fully known populations to practise on. Each call returns a fresh frame."""

from multistrat_lab.datasets._loaders import (
    education,
    los_angeles,
    nhanes,
    nonresponse_populations,
    northeast_states,
    stratified_populations,
)

__all__ = [
    "education",
    "los_angeles",
    "nhanes",
    "nonresponse_populations",
    "northeast_states",
    "stratified_populations",
]
