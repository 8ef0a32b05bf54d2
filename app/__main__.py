"""`python -m townsmith` is the `townsmith` command."""

from townsmith.cli import main

if __name__ == "__main__":
    main()
