"""From a model, its data and priors to a posterior. It knows no physics."""
