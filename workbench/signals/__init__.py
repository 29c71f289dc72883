"""From signals to signals: filters, references, epochs, surrogates and sources."""
