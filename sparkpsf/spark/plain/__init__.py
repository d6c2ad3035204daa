"""The tables of `sparkpsf.stages`: the engine's stages for plain PSF, with a row for each cycle, label and match."""
