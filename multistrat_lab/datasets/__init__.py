"""Fully known populations to practise on. Each call returns a fresh frame."""

from multistrat_lab.datasets._loaders import (
    education,
    nhanes,
    nonresponse_populations,
    stratified_populations,
)

__all__ = ["education", "nhanes", "nonresponse_populations", "stratified_populations"]
