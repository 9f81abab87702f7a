"""`python -m fesgen` is the `fesgen` command."""

from fesgen.cli import main

if __name__ == "__main__":
    main()
