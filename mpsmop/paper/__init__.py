"""The paper's method: the decoder, the operators, NSGA-II, PESA-II and the six metrics."""
