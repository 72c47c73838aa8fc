"""Any scheme as a pair of objects, for a program that supplies its own medium."""
