"""Fits a ride to a lab's measurements."""
