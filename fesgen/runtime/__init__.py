"""Loading compiled rides and running them."""
