"""From a grammar and a model to a graph, and from a graph to hypotheses."""
