"""Studies of rough cracks."""
