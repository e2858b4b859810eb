"""Finding a least total with work that depends on the costs.

`run.py` is one call of `minimize`. It gives some methods (`method.py`, listed in `methods.py`) to
the scheduler (`scheduler.py`), and they report to the incumbent (`incumbent.py`). Each folder has
the methods of one family. They work on `costs.py`, and share `layout.py` and `mplp.py`.
"""
