"""``python -m linksure`` is the ``linksure`` command."""

from linksure.cli.main import main

if __name__ == "__main__":
    main()
