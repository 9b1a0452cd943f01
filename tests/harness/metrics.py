"""Reads Prometheus's text format."""

import re

_SAMPLE = re.compile(r"^(\w+)(?:\{(.*)\})? (\S+)", re.MULTILINE)
_LABEL = re.compile(r'(\w+)="([^"]*)"')


def total(exposition: str, name: str, **labels: str) -> float:
    """The sum of the samples that have this name and at least these labels.

    An unknown name is an error, or a misspelt one would pass every check for 0.
    """
    samples = [each for each in _SAMPLE.findall(exposition) if each[0] == name]
    if not samples:
        raise LookupError(f"there is no metric {name}")
    return sum(
        float(value)
        for _, its_labels, value in samples
        if labels.items() <= dict(_LABEL.findall(its_labels)).items()
    )
