import sys

from panelboot.cli import main

sys.exit(main())
