"""`python -m app` is the `zonelearn` command."""

from app.cli import main

if __name__ == "__main__":
    main(prog_name="zonelearn")
