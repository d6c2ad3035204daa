"""`python -m sparkpsf`."""

from sparkpsf.cli import main

main()
