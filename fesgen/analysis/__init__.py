"""Studies and pictures of rides. Import the module you need: matplotlib and SciPy are slow to load."""
