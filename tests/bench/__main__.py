"""python -m tests.bench [translation] [server] [command] [cluster] [search] [scale]

Without arguments, the first three.
"""

import importlib
import sys

for part in sys.argv[1:] or ("translation", "server", "command"):
    print(f"\n## {part}\n")
    importlib.import_module(f"tests.bench.{part}").main()
