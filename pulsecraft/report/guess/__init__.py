"""How much of an error rests on the spectrum that was guessed for a T2."""
