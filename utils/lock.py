#!/usr/bin/env python3
"""Lock the file open on standard input, or fail at once if another process has.

The lock lasts as long as the calling shell keeps the file open, and so cannot outlive it.
"""

import fcntl
import sys

if __name__ == "__main__":
    try:
        fcntl.flock(sys.stdin, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        sys.exit(1)
    except OSError as error:
        print(f"  warning: this file system has no locks ({error.strerror})", file=sys.stderr)
