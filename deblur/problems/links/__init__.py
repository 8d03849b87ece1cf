"""Link prediction: which pairs of nodes are likely to be joined."""
