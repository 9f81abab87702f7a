"""The ride file: its keys, their defaults and rules, reading and writing."""
