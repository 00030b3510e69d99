"""The force-coupling method: over all pairs, and fast, on a grid."""
