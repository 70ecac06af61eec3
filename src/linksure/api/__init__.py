"""The public verbs. They accept paths, and know neither file layouts nor numerics."""
