"""The entry point for `python -m mortcli`."""

from mortcli.cli.app import main

if __name__ == "__main__":
    main()
