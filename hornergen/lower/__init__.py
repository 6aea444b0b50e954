"""From a model to a plan: layout, number formats, dispatch, error bounds and cost."""
