"""HTML reports from stored result tables. Nothing here fits a model."""

from ._site import render

__all__ = ["render"]
