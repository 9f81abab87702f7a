"""A ride on the engine: simulations, sweeps and firmware."""
