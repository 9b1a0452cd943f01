"""docs/troubleshooting.md has every SERVER_ERROR, warning and error that the source words."""

import re

import pytest

from harness.project import ROOT

pytestmark = pytest.mark.any_release

LITERALS = r'((?:"(?:[^"\\]|\\.)*"\s*)+)'
# What comes just before the message, with nothing but a call's punctuation and names between.
BEFORE_A_MESSAGE = [
    r"Status::server_error,\s*",
    r"log::warning\(\s*",
    r"Level::(?:warning|error),\s*(?:\[&\] \{\s*return )?(?:fmt::format\()?",
    r"note_complaint\(\s*[\w.()]+,\s*(?:fmt::format\()?",
    r"note_refusal\([\w., ]+(?:fmt::format\()?",
    r"\bfail\(counters_\.\w+,\s*Fault::\w+,\s*(?:fmt::format\()?",
]


def messages():
    for path in sorted((ROOT / "proxy").rglob("*.[ch]pp")):
        for before in BEFORE_A_MESSAGE:
            for found in re.finditer(before + LITERALS, path.read_text()):
                yield "".join(re.findall(r'"((?:[^"\\]|\\.)*)"', found[1]))


def opening_of(message):
    """The first words of the longest part that has no placeholder."""
    return " ".join(max(message.split("{}"), key=len).strip(" :;").split()[:5])


def test_every_message_has_its_cause_and_its_fix():
    page = (ROOT / "docs" / "troubleshooting.md").read_text()
    openings = {opening_of(message) for message in messages()}
    assert len(openings) > 25
    assert {words for words in openings if words not in page} == set()
