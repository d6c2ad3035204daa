"""spark-submit jobs/forecast.py INPUT [options]: the same as `sparkpsf forecast`."""

import sys

from sparkpsf.cli import main

if __name__ == "__main__":
    main(["forecast", *sys.argv[1:]])
