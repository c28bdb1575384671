# The figures that tests/methods/test_cmh.py credits to R.
show <- function(label, ...) cat(label, ": ", paste(sprintf("%.10g", c(...)), collapse = " "), "\n", sep = "")

fourfold <- array(c(12, 8, 5, 15, 20, 11, 14, 19, 3, 9, 4, 21, 7, 1, 6, 5), c(2, 2, 4))
for (times in c(1, 20)) {
  show(paste("exact p, counts times", times), mantelhaen.test(fourfold * times, exact = TRUE)$p.value)
}

# Two more strata, one with no events and one with nothing else.
strata <- rbind(t(matrix(fourfold, 4)), c(0, 6, 0, 9), c(4, 0, 2, 0))
for (measure in c("RR", "RD")) {
  fit <- metafor::rma.mh(strata[, 1], strata[, 2], strata[, 3], strata[, 4], measure = measure)
  limits <- c(fit$beta, fit$ci.lb, fit$ci.ub)
  show(measure, if (measure == "RR") exp(limits) else limits)
}
