"""spark-submit jobs/backtest.py INPUT [options]: the same as `sparkpsf backtest`."""

import sys

from sparkpsf.cli import main

if __name__ == "__main__":
    main(["backtest", *sys.argv[1:]])
