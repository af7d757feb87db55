"""Each kind of leak as a family of meshes with named boundaries."""
