"""Statistical tests and classifiers, on labelled arrays."""

from workbench.stats.inference import adjust_p

__all__ = ["adjust_p"]
