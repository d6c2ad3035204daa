"""spark-submit jobs/evaluate.py INPUT --runs DIR [options]: the same as `sparkpsf evaluate`."""

import sys

from sparkpsf.cli import main

if __name__ == "__main__":
    main(["evaluate", *sys.argv[1:]])
