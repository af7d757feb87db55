"""Cases whose answers come from an independent solver."""
