"""Where a worker process begins. Its first argument only names it in lists of processes."""

import sys

from monitor.workers.child import main

if __name__ == "__main__":
    main(int(sys.argv[2]))
