import os

# No benchmark reads or writes the user's folder of compiled programs. `ready.py` has its own.
os.environ.setdefault("JADCOP_CACHE", "off")
