"""Usage: guide_django.py SETTINGS. See tests/e2e/protocols/test_client_guides.py."""

import runpy
import sys

from django.conf import settings
from django.core.cache import cache


def answer(key, value=None):
    if value is None:
        return cache.get(key, "miss")
    cache.set(key, value)
    return "done"


settings.configure(CACHES=runpy.run_path(sys.argv[1])["CACHES"])
for line in sys.stdin:
    try:
        print(answer(*line.split()), flush=True)
    except Exception as error:
        print(repr(error), file=sys.stderr)
        print("error", flush=True)
