"""How sequences of states unfold: distances, recurrence, RQA, states and pathways."""
