# The figures that tests/methods/test_cmh.py credits to R.
show <- function(label, ...) cat(label, ": ", paste(sprintf("%.10g", c(...)), collapse = " "), "\n", sep = "")

fourfold <- array(c(12, 8, 5, 15, 20, 11, 14, 19, 3, 9, 4, 21, 7, 1, 6, 5), c(2, 2, 4))
for (times in c(1, 20)) {
  show(paste("exact p, counts times", times), mantelhaen.test(fourfold * times, exact = TRUE)$p.value)
}
