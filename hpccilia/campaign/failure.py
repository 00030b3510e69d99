"""Why a launch failed, as far as its log tells."""

import re
import signal

_ALARMS = r"error|fatal|abort\w*|not found|no such file|denied|killed|fault"
# The first of these that the log holds is the cause. The later ones are often only its consequences.
_CAUSES = (
    r"^error: (.*(?:\n  .*)*)",  # our own
    r"^Traceback \(most recent call last\):\n(?: .*\n)+(.+)",
    r"^-{20,}\n(?!Primary job|mpirun detected|prterun detected)((?:[^-\n].*\n)+)",  # Open MPI's first paragraph
    rf"^(?!warning: |.*Exited with exit code)(.*\b(?i:{_ALARMS})\b.*)",
)
_MOST_CHARACTERS = 400


def cause_in(log: str) -> str | None:
    """`log` is what one launch printed."""
    own, *foreign = (re.search(pattern, log, re.MULTILINE) for pattern in _CAUSES)
    if own:
        return own[1]
    for match in filter(None, foreign):
        return " ".join(match[1].split())[:_MOST_CHARACTERS]
    return None


def describe_exit(code: int, log: str) -> str:
    """For a log that names no cause. A shell reports signal N as 128 + N, and Python as -N."""
    number = code - 128 if code > 128 else -code
    ending = f"exit code {code}"
    if number in set(signal.Signals):
        ending = f"killed by {signal.Signals(number).name}"
    if last_line := log.strip().rpartition("\n")[2]:
        ending += f" after {last_line[:_MOST_CHARACTERS]!r}"
    return ending
