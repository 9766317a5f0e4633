"""`python -m fleetbid`."""

from fleetbid.cli import main

if __name__ == "__main__":
    main()
