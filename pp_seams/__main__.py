"""`python -m pp_seams` is the `pp-seams` command."""

from pp_seams.cli import main

main()
