"""Sites and cities that the tests and the benchmarks share: invented ones, and real ones where they are at hand."""
