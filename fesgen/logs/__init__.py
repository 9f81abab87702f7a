"""Reading measurement logs as labs save them."""
