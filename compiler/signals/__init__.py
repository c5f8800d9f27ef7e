"""Tables to signals: columns, clocks, derivatives and the weak form."""
