"""Fully known populations to practise on. Each call returns a fresh frame."""

from multistrat_lab.datasets._loaders import nhanes, stratified_populations

__all__ = ["nhanes", "stratified_populations"]
