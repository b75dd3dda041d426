"""What a demand band and reactive power cost and gain. `docs/options.md` has the method.

`variants` solves the limits again under several values of an option. `value` and `forecast` judge
those limits, and `tables` describes the results. `all_export` does without the guarantee on three
phases. The workflow uses this; it is no public API.
"""
