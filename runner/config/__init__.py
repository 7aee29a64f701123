"""Hydra and OmegaConf stop here: overrides in, plain configs out."""
