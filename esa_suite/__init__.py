"""What the notebooks stand on. The paper's operators, methods and theory are in `esa_core`."""
