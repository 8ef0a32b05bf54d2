"""Independent answers that the tests and the benchmarks hold townsmith to: peers, twins and brute force."""
