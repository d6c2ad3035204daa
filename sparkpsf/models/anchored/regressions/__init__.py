"""The two regressions that correct the matches. Each is fitted for all origins at once, on what each one knew.

Examples come oldest first, and `known[i]` is how many of them origin i may use. The constants were chosen on the
benchmarks' first years.
"""
