"""``python -m tvtool``."""

from tvtool.cli.main import main

if __name__ == "__main__":
    main()
