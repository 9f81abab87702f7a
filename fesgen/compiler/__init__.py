"""From components to explicit CasADi functions."""
