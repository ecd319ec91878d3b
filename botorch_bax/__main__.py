"""`python -m botorch_bax` is the `bax` command."""

from botorch_bax.cli import main

if __name__ == "__main__":
    main()
