"""spark-submit jobs/grid_search.py INPUT [options]: the same as `sparkpsf search`."""

import sys

from sparkpsf.cli import main

if __name__ == "__main__":
    main(["search", *sys.argv[1:]])
