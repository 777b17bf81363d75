import sys

from candle_build.cli.main import main

sys.exit(main())
