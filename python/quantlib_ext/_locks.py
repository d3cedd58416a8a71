"""Guards for QuantLib, which is not made for threads."""

import os
import threading

#: Reading a curve may bootstrap it. If that calls back into Python, the GIL can change hands, and
#: another reader would then see the curve half built.
reading = threading.RLock()
#: The evaluation date is global, so a process values one book at a time.
dating = threading.RLock()


def _renew() -> None:
    """A forked child has none of the threads that may have held them."""
    global reading, dating
    reading, dating = threading.RLock(), threading.RLock()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_renew)
