import sys

from prefcore.cli import main

sys.exit(main())
