import sys

from femdae.cli import main

sys.exit(main())
