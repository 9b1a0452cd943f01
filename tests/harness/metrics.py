"""Reads Prometheus's text format."""

import re

_SAMPLE = re.compile(r"^(\w+)(?:\{(.*)\})? (\S+)", re.MULTILINE)
_LABEL = re.compile(r'(\w+)="([^"]*)"')


def total(exposition: str, name: str, **labels: str) -> float:
    """The sum of the samples that have this name and at least these labels; 0 if none has."""
    return sum(
        float(value)
        for sample, its_labels, value in _SAMPLE.findall(exposition)
        if sample == name and labels.items() <= dict(_LABEL.findall(its_labels)).items()
    )
