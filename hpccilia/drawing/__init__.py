"""How each surface is laid out in figures and in the export: arrays only, with no plotting library."""
