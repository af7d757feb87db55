import sys

from leakcfd.cli import main

if __name__ == "__main__":
    sys.exit(main())
