"""Questions that take many runs of a model, or look into one."""
