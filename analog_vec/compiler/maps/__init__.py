"""The compiler for machines with one global drive and one detuning map."""
