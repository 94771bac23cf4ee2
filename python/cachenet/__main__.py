"""`python -m cachenet`."""

from cachenet._cli import main

main()
