"""Networks take longer to build than to copy, and often longer than to clear."""

import copy
from functools import cache, wraps


def built_once(build):
    """Build once for each set of arguments, and give every caller a copy of its own."""
    original = cache(build)

    @wraps(build)
    def copied(*arguments, **options):
        return copy.deepcopy(original(*arguments, **options))

    return copied
