import sys

from mpsmop.cli import main

sys.exit(main())
