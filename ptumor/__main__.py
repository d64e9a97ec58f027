import sys

from ptumor.cli import main

sys.exit(main())
