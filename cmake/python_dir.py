"""Print where modules go under the prefix given, or else what this Python lacks."""

import importlib.util
import site
import sys
from pathlib import Path

needed = ["gnuradio", "numpy", "scipy", "zmq", "matplotlib", "click", "rich"]
needed += ["tomli"] if sys.version_info < (3, 11) else []
if missing := [name for name in needed if importlib.util.find_spec(name) is None]:
    print("install", " ".join(n if n == "gnuradio" else f"python3-{n}" for n in missing))
    sys.exit(1)

library = Path(sys.argv[1], "lib")
searched = [Path(path) for path in (*site.getsitepackages(), site.getusersitepackages())]
fallback = library / "python{}.{}".format(*sys.version_info) / "site-packages"
print(next((path for path in searched if library in path.parents), fallback))
