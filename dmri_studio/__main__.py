import sys

from dmri_studio.cli.main import main

sys.exit(main())
