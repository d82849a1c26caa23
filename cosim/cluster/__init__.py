"""Running many simulations at once: in this process, on local workers or on a Dask cluster."""
