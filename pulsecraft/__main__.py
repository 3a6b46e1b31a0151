import sys

from pulsecraft.cli import main

sys.exit(main())
