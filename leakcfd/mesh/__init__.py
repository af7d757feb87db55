"""The polygon mesh, its refinement, quality and files."""
