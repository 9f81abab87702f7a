"""C sources, toolchains and the build cache."""
