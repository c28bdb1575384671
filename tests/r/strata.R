# The figures of tests/sampling/test_conditional.py and test_random_effects.py, on made-up counts.
suppressMessages(library(lme4))
counts <- c(11, 25, 10, 27, 16, 14, 7, 25, 2, 12, 1, 18, 6, 11, 2, 15, 1, 8, 0, 12)
tables <- array(counts, c(2, 2, 5))
exact <- mantelhaen.test(tables, exact = TRUE)
cat("common odds ratio and limits", exact$estimate, exact$conf.int, "p", exact$p.value, "\n")
cat("one-sided p", mantelhaen.test(tables, exact = TRUE, alternative = "greater")$p.value, "\n")

centres <- data.frame(yes = c(tables[1, , ]), no = c(tables[2, , ]), new = c(1, 0), k = rep(1:5, each = 2))
fit <- glmer(cbind(yes, no) ~ new + (1 | k), centres, binomial, nAGQ = 25)
cat("mu, t, s and the first two errors", fixef(fit), sqrt(VarCorr(fit)$k), sqrt(diag(vcov(fit))), "\n")
