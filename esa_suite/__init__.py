"""What the notebooks stand on. The paper's operators and methods are in `esa_core`."""
